package fakecloud

import (
	"math"
	"net/url"
	"regexp"
	"slices"
	"time"
	"unicode/utf8"
)

var (
	roleARNPattern     = regexp.MustCompile(`^acs:ram::\d+:role/[\w.-]{1,64}$`)
	providerARNPattern = regexp.MustCompile(`^acs:ram::\d+:oidc-provider/[\w.-]{1,128}$`)
	anything           = regexp.MustCompile(``)
)

type parameter struct {
	name              string
	required          bool
	shortest, longest int
	pattern           *regexp.Regexp
	code              string
}

var sessionParameters = []parameter{
	{"RoleArn", true, 1, math.MaxInt, roleARNPattern, "RoleArn"},
	{"RoleSessionName", true, 2, 64, regexp.MustCompile(`^[\w.@-]+$`), "RoleSessionName"},
	{"DurationSeconds", false, 1, 5, regexp.MustCompile(`^\d+$`), "DurationSeconds"},
	{"Policy", false, 1, 2048, anything, "PolicySize"},
}

var assumeRoleParameters = slices.Concat(sessionParameters, []parameter{
	{"ExternalId", false, 2, 1224, regexp.MustCompile(`^[\w+=,.@:/-]+$`), "ExternalId"},
})

var oidcParameters = slices.Concat(sessionParameters, []parameter{
	{"OIDCProviderArn", true, 1, math.MaxInt, providerARNPattern, "OIDCProviderArn"},
	{"OIDCToken", true, 4, 20000, regexp.MustCompile(`^\S+$`), "OIDCToken"},
	// No length fits, since only AssumeRole takes an external id.
	{"ExternalId", false, 1, 0, anything, "ExternalId"},
})

func missingParameter(name string) *failure {
	return badRequest("MissingParameter."+name, "Parameter "+name+" is required.")
}

func checkParameters(form url.Values, parameters []parameter) *failure {
	for _, wanted := range parameters {
		if !form.Has(wanted.name) {
			if wanted.required {
				return missingParameter(wanted.name)
			}
			continue
		}
		value := form.Get(wanted.name)
		if length := utf8.RuneCountInString(value); length < wanted.shortest || length > wanted.longest || !wanted.pattern.MatchString(value) {
			return badRequest("InvalidParameter."+wanted.code, "The parameter "+wanted.name+" is wrongly formed.")
		}
	}
	if form.Has("Policy") {
		if _, err := parsePolicy(form.Get("Policy"), checkPermissionStatement); err != nil {
			return badRequest("InvalidParameter.PolicyGrammar", "The parameter Policy has not passed grammar check.")
		}
	}
	return nil
}

func checkCommonParameters(form url.Values) *failure {
	for name, values := range form {
		if len(values) > 1 {
			return badRequest("InvalidParameter", "The parameter "+name+" is given twice.")
		}
	}
	if form.Get("Version") != "2015-04-01" {
		return badRequest("InvalidVersion", "Specified parameter Version is not valid.")
	}
	if form.Get("Format") != "JSON" && form.Get("Format") != "json" {
		return badRequest("InvalidParameter.Format", "Without Format=JSON, STS would answer in XML.")
	}
	if stamp, err := time.Parse(timeLayout, form.Get("Timestamp")); err != nil || stamp.Format(timeLayout) != form.Get("Timestamp") {
		return badRequest("InvalidTimeStamp.Format", "Specified time stamp or date value is not well formatted.")
	}
	return nil
}
