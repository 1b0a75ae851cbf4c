package ram

import (
	"fmt"
	"regexp"
	"strings"
)

// RoleARN is a role's full name, acs:ram::<account>:role/<name>.
type RoleARN string

// ProviderARN is an OIDC provider's full name, acs:ram::<account>:oidc-provider/<name>.
type ProviderARN string

// Audience is the only audience that STS accepts in an RRSA token.
const Audience = "sts.aliyuncs.com"

// TokenSubject returns the subject of a ServiceAccount's tokens, which trust policies name.
func TokenSubject(namespace, serviceAccount string) string {
	return "system:serviceaccount:" + namespace + ":" + serviceAccount
}

const (
	arnPrefix = "acs:ram::"
	roleInfix = ":role/"
)

var (
	roleARNPattern  = regexp.MustCompile(`^acs:ram::[0-9]{1,32}:role/[A-Za-z0-9._-]{1,64}$`)
	roleNamePattern = regexp.MustCompile(`^[A-Za-z0-9._-]{1,64}$`)
)

// ParseRoleARN checks an ARN that a person typed. White space around it is dropped.
func ParseRoleARN(text string) (RoleARN, error) {
	text = strings.TrimSpace(text)
	if !roleARNPattern.MatchString(text) {
		return "", fmt.Errorf("%.120q is not a RAM role ARN; write acs:ram::<account id>:role/<name>", text)
	}
	return RoleARN(text), nil
}

// ParseRoleName checks a bare role name that a person typed and returns that role of the account.
func ParseRoleName(account, text string) (RoleARN, error) {
	text = strings.TrimSpace(text)
	if !roleNamePattern.MatchString(text) {
		return "", fmt.Errorf("%.120q is not a RAM role name; write only the part after role/, such as uploader", text)
	}
	return Role(account, text), nil
}

// Role returns the ARN of an account's role.
func Role(account, name string) RoleARN { return RoleARN(arnPrefix + account + roleInfix + name) }

// Account returns the id of the account that owns the role.
func (r RoleARN) Account() string {
	account, _, _ := strings.Cut(strings.TrimPrefix(string(r), arnPrefix), roleInfix)
	return account
}

// Name returns the role's name within its account.
func (r RoleARN) Name() string {
	_, name, _ := strings.Cut(string(r), roleInfix)
	return name
}

// Is compares without case, since RAM is not known to tell role names apart by it.
func (r RoleARN) Is(other RoleARN) bool { return strings.EqualFold(string(r), string(other)) }

// AssumedRole returns the role in a caller's ARN, acs:ram::<account>:assumed-role/<name>/<session>.
// It reports false for any other caller, such as a RAM user.
func AssumedRole(callerARN string) (RoleARN, bool) {
	account, rest, found := strings.Cut(strings.TrimPrefix(callerARN, arnPrefix), ":assumed-role/")
	name, _, hasSession := strings.Cut(rest, "/")
	role := Role(account, name)
	return role, found && hasSession && roleARNPattern.MatchString(string(role))
}

// ClusterProvider returns the provider that ACK registers when RRSA is enabled for a cluster.
func ClusterProvider(account, clusterID string) ProviderARN {
	return ProviderARN(arnPrefix + account + ":oidc-provider/ack-rrsa-" + clusterID)
}
