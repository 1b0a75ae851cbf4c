package inject

import (
	"strconv"

	corev1 "k8s.io/api/core/v1"

	"github.com/ramjet-dev/ramjet/api/v1alpha1"
	"github.com/ramjet-dev/ramjet/internal/binding"
	"github.com/ramjet-dev/ramjet/internal/ram"
)

// The variables that are injected.
const (
	EnvRoleARN          = "ALIBABA_CLOUD_ROLE_ARN"
	EnvProviderARN      = "ALIBABA_CLOUD_OIDC_PROVIDER_ARN"
	EnvTokenFile        = "ALIBABA_CLOUD_OIDC_TOKEN_FILE"
	EnvSTSEndpoint      = "ALIBABA_CLOUD_STS_ENDPOINT"
	EnvSTSRegion        = "ALIBABA_CLOUD_STS_REGION"
	EnvVPCEndpoint      = "ALIBABA_CLOUD_VPC_ENDPOINT_ENABLED"
	EnvSessionName      = "ALIBABA_CLOUD_ROLE_SESSION_NAME"
	EnvMetadataDisabled = "ALIBABA_CLOUD_ECS_METADATA_DISABLED"
	EnvCredentialsURI   = "ALIBABA_CLOUD_CREDENTIALS_URI" //nolint:gosec // A name, not a secret.
	EnvNodeIP           = "RAMJET_NODE_IP"
	EnvPodUID           = "RAMJET_POD_UID"
)

// CredentialsPath ends the credentials URI. The kubelet fills in the UID.
const CredentialsPath = "/v1/pods/$(" + EnvPodUID + ")/credentials"

const (
	nodeIPReference  = "$(" + EnvNodeIP + ")"
	tokenFile        = tokenFolder + "/" + TokenPath
	windowsTokenFile = `C:\var\run\secrets\ack.alibabacloud.com\rrsa-tokens\token` //nolint:gosec // A path.
)

// variables returns what a container is to have, in order.
func (in Injector) variables(pod *Pod, decision binding.Decision, delivery v1alpha1.Delivery) []corev1.EnvVar {
	id := decision.Identity
	var variables []corev1.EnvVar
	switch {
	case id.Origin == binding.FromAddon:
		return in.addonVariables(decision.Addon, in.AddonSTSEnv)
	case delivery == v1alpha1.DeliveryAgent:
		variables = in.agentVariables()
	default:
		variables = in.tokenVariables(pod, id)
	}
	// An SDK whose first exchange fails would otherwise take the node's role, and keep it.
	if !id.AllowNodeMetadata {
		variables = append(variables, corev1.EnvVar{Name: EnvMetadataDisabled, Value: "true"})
	}
	return variables
}

func (in Injector) tokenVariables(pod *Pod, id *binding.Identity) []corev1.EnvVar {
	file := tokenFile
	if pod.windows() {
		file = windowsTokenFile
	}
	return []corev1.EnvVar{
		{Name: EnvRoleARN, Value: string(id.Role)},
		{Name: EnvProviderARN, Value: string(id.Provider)},
		{Name: EnvTokenFile, Value: file},
		{Name: EnvSTSEndpoint, Value: in.Cluster.Endpoint(id.Region)},
		{Name: EnvSTSRegion, Value: id.Region},
		{Name: EnvVPCEndpoint, Value: strconv.FormatBool(in.Cluster.STSVPC)},
		{Name: EnvSessionName, Value: id.SessionName("")},
	}
}

func (in Injector) agentVariables() []corev1.EnvVar {
	host := nodeIPReference
	if in.AgentIPv6 {
		host = "[" + host + "]"
	}
	return []corev1.EnvVar{
		{Name: EnvNodeIP, ValueFrom: &corev1.EnvVarSource{FieldRef: podField("status.hostIP")}},
		{Name: EnvPodUID, ValueFrom: &corev1.EnvVarSource{FieldRef: podField("metadata.uid")}},
		{Name: EnvCredentialsURI, Value: "http://" + host + ":" + strconv.Itoa(in.AgentPort) + CredentialsPath},
	}
}

func podField(path string) *corev1.ObjectFieldSelector {
	return &corev1.ObjectFieldSelector{APIVersion: "v1", FieldPath: path}
}

// addonVariables returns exactly what the ACK add-on writes, which always names the VPC endpoint.
func (in Injector) addonVariables(addon *binding.Addon, withSTS bool) []corev1.EnvVar {
	variables := []corev1.EnvVar{
		{Name: EnvRoleARN, Value: string(addon.Role)},
		{Name: EnvProviderARN, Value: string(in.Cluster.Provider())},
		{Name: EnvTokenFile, Value: tokenFile},
	}
	if withSTS || addon.STSEndpoint {
		variables = append(variables, corev1.EnvVar{Name: EnvSTSEndpoint, Value: ram.STSHost(in.Cluster.Region, true)})
	}
	if withSTS {
		variables = append(variables,
			corev1.EnvVar{Name: EnvSTSRegion, Value: in.Cluster.Region},
			corev1.EnvVar{Name: EnvVPCEndpoint, Value: "true"})
	}
	return variables
}
