package credentials

import (
	"cmp"
	"strings"

	"github.com/ramjet-dev/ramjet/internal/ram"
)

// The variables that hold a credential, which the CLI also writes.
const (
	EnvAccessKeyID     = "ALIBABA_CLOUD_ACCESS_KEY_ID"
	EnvAccessKeySecret = "ALIBABA_CLOUD_ACCESS_KEY_SECRET"
	EnvSecurityToken   = "ALIBABA_CLOUD_SECURITY_TOKEN" //nolint:gosec // A variable's name.
)

const (
	envRoleARN         = "ALIBABA_CLOUD_ROLE_ARN"
	envSessionName     = "ALIBABA_CLOUD_ROLE_SESSION_NAME"
	envOIDCProvider    = "ALIBABA_CLOUD_OIDC_PROVIDER_ARN"
	envOIDCTokenFile   = "ALIBABA_CLOUD_OIDC_TOKEN_FILE"
	envOIDCToken       = "ALIBABA_CLOUD_OIDC_TOKEN"
	envSTSEndpoint     = "ALIBABA_CLOUD_STS_ENDPOINT"
	envSTSRegion       = "ALIBABA_CLOUD_STS_REGION"
	envSTSInVPC        = "ALIBABA_CLOUD_VPC_ENDPOINT_ENABLED"
	envProfile         = "ALIBABA_CLOUD_PROFILE"
	envCLIFile         = "ALIBABA_CLOUD_CONFIG_FILE"
	envCLIFileOff      = "ALIBABA_CLOUD_CLI_PROFILE_DISABLED"
	envINIFile         = "ALIBABA_CLOUD_CREDENTIALS_FILE"
	envMetadataRole    = "ALIBABA_CLOUD_ECS_METADATA"
	envMetadataOff     = "ALIBABA_CLOUD_ECS_METADATA_DISABLED"
	envMetadataURL     = "ALIBABA_CLOUD_IMDS_ENDPOINT"
	envIMDSv1Off       = "ALIBABA_CLOUD_IMDSV1_DISABLED"
	envIMDSv1OffManual = "ALIBABA_CLOUD_IMDSV1_DISABLE" // as the manuals spell it
	envURI             = "ALIBABA_CLOUD_CREDENTIALS_URI"
)

func (c *Chain) getenv(name string) string { return strings.TrimSpace(c.options.Getenv(name)) }

func (c *Chain) environment() *settings { return &settings{lookup: c.options.Getenv} }

func (c *Chain) namedProfile() string { return cmp.Or(c.options.Profile, c.getenv(envProfile)) }

type keyVariables struct{ id, secret, token string }

var (
	alibabaKeyVariables = keyVariables{EnvAccessKeyID, EnvAccessKeySecret, EnvSecurityToken}
	ossKeyVariables     = keyVariables{"OSS_ACCESS_KEY_ID", "OSS_ACCESS_KEY_SECRET", "OSS_SESSION_TOKEN"}
)

func (names keyVariables) find(c *Chain) (Source, string, error) {
	env := c.environment()
	if env.text(names.id, names.secret, names.token) == "" {
		return nil, "", cmp.Or[error](env.err, skipError(names.id+" is not set"))
	}
	source := static(ram.Credential{
		AccessKeyID:     env.required(names.id),
		AccessKeySecret: ram.Secret(env.required(names.secret)),
		SecurityToken:   ram.Secret(env.text(names.token)),
	})
	return source, "keys in the environment", env.err
}

func (c *Chain) findOIDCVariables() (Source, string, error) {
	// The role's variable alone does not count, since other tools set it for plain AssumeRole.
	if cmp.Or(c.getenv(envOIDCProvider), c.getenv(envOIDCTokenFile), c.getenv(envOIDCToken)) == "" {
		return nil, "", skipError(envOIDCTokenFile + " is not set")
	}
	env := c.environment()
	source := c.oidcRole(env, roleKeys{role: envRoleARN, provider: envOIDCProvider, tokenFile: envOIDCTokenFile, token: envOIDCToken})
	return source, "OIDC in the environment", env.err
}
