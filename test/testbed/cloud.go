package testbed

import (
	"context"
	"net/http/httptest"
	"os"
	"path/filepath"

	"github.com/ramjet-dev/ramjet/test/fakecloud"
)

func (b *Bed) startCloud(ctx context.Context) error {
	keys, err := b.Clientset.CoreV1().RESTClient().Get().AbsPath("/openid/v1/jwks").SetHeader("Accept", "*/*").DoRaw(ctx)
	if err != nil {
		return err
	}
	b.Cloud = fakecloud.New(fakecloud.Config{})
	if err := b.Cloud.AddProvider(Provider, Issuer, keys); err != nil {
		return err
	}
	if b.STS, err = b.Cloud.Listen("127.0.0.1:0"); err != nil {
		return err
	}
	b.onClose(b.STS.Close)
	if b.CloudProxy, err = b.STS.Proxy(); err != nil {
		return err
	}
	b.CloudCA = filepath.Join(b.Dir, "cloud-ca.pem")
	return os.WriteFile(b.CloudCA, b.STS.CAPEM, 0o600)
}

// RoleARN returns the ARN of a role in the cluster's account.
func RoleARN(name string) string { return "acs:ram::" + Account + ":role/" + name }

// TrustServiceAccount creates a role that one ServiceAccount's tokens may assume.
func (b *Bed) TrustServiceAccount(role, namespace, serviceAccount string) error {
	return b.Cloud.PutRole(fakecloud.Role{
		ARN:         RoleARN(role),
		TrustPolicy: fakecloud.TrustServiceAccounts(Provider, Issuer, "system:serviceaccount:"+namespace+":"+serviceAccount),
	})
}

// TrustRole creates a role that the holder of another may assume.
func (b *Bed) TrustRole(role, holder string) error {
	return b.Cloud.PutRole(fakecloud.Role{ARN: RoleARN(role), TrustPolicy: fakecloud.TrustPrincipal(RoleARN(holder), "")})
}

// NodeMetadata starts an ECS metadata service that holds a role, and returns the variables that
// point an agent at it.
func (b *Bed) NodeMetadata(role string) []string {
	server := httptest.NewServer(b.Cloud.Metadata(fakecloud.MetadataConfig{RoleARN: RoleARN(role), Hardened: true}))
	b.onClose(server.Close)
	return []string{"ALIBABA_CLOUD_IMDS_ENDPOINT=" + server.URL, "ALIBABA_CLOUD_ECS_METADATA_DISABLED=false"}
}

// Env is the whole environment of a process that can reach no cloud but the fake one.
func (b *Bed) Env() []string {
	return []string{
		"HOME=" + b.Dir, "HTTPS_PROXY=" + b.CloudProxy, "SSL_CERT_FILE=" + b.CloudCA, "ALIBABA_CLOUD_ECS_METADATA_DISABLED=true",
	}
}
