package ram

// STSHost returns the STS endpoint of a region, or the global one when region is empty.
func STSHost(region string, vpc bool) string {
	if region == "cn-hangzhou-finance" {
		region = "cn-hangzhou" // The finance cloud has no hosts of its own.
	}
	switch {
	case region == "":
		return "sts.aliyuncs.com"
	case vpc:
		return "sts-vpc." + region + ".aliyuncs.com"
	default:
		return "sts." + region + ".aliyuncs.com"
	}
}
