package chart

import (
	"slices"
	"strings"
	"testing"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/yaml"
)

func podTemplates(t *testing.T, objects manifest) (webhook, agent corev1.PodTemplateSpec) {
	t.Helper()
	return get[appsv1.Deployment](t, objects, "Deployment/ramjet-webhook").Spec.Template,
		get[appsv1.DaemonSet](t, objects, "DaemonSet/ramjet-agent").Spec.Template
}

// settings lists a pod's image, arguments, variables and host paths.
func settings(pod corev1.PodTemplateSpec) []string {
	container := pod.Spec.Containers[0]
	listed := append([]string{container.Image}, container.Args...)
	for _, variable := range container.Env {
		listed = append(listed, variable.Name+"="+variable.Value)
	}
	for _, volume := range pod.Spec.Volumes {
		if volume.HostPath != nil {
			listed = append(listed, volume.HostPath.Path)
		}
	}
	return listed
}

func TestValuesReachThePods(t *testing.T) {
	digest := "sha256:" + strings.Repeat("a", 64)
	for _, test := range []struct{ values, webhook, agent string }{
		{"", "--namespace=" + namespace, "--sts-vpc=true"},
		{`image: {tag: "1.10"}`, "127.0.0.1:5000/ramjet:1.10", "127.0.0.1:5000/ramjet:1.10"},
		{"image: {digest: " + digest + "}", "127.0.0.1:5000/ramjet@" + digest, "127.0.0.1:5000/ramjet@" + digest},
		{"cluster: {accountID: 1234567890123456}", "--account-id=1234567890123456", "--account-id=1234567890123456"},
		{`cluster: {accountID: "9999999999999999"}`, "--account-id=9999999999999999", "--account-id=9999999999999999"},
		{"cluster: {id: c1, region: cn-beijing}", "--cluster-id=c1", "--region=cn-beijing"},
		{"sts: {vpc: false, endpoint: sts.test}", "--sts-vpc=false", "--sts-endpoint=sts.test"},
		{"agent: {port: 9000}", "--agent-port=9000", "--listen=:9000"},
		{"agent: {ipv6: true, callerRate: 5000000}", "--agent-ipv6=true", "--caller-rate=5000000"},
		{`agent: {kubeletRoot: "/data/my kubelet: #1/"}`, "", "/data/my kubelet: #1/pods"},
		{`proxy: {url: "http://u:a$$b$(HOME)@proxy.test"}`, "", "HTTPS_PROXY=http://u:a$$$$b$$(HOME)@proxy.test"},
		{"proxy: {noProxy: [.internal]}", "", "NO_PROXY=$(KUBERNETES_SERVICE_HOST),.internal"},
		{"ackAddon: {autoInjectSTSEnvVars: false}", "--addon-sts-env=false", ""},
		{everything, "--cert-dir=/etc/ramjet/tls", "--ca-file=/etc/ramjet/ca/ca.crt"},
	} {
		webhook, agent := podTemplates(t, render(t, test.values))
		if got := settings(webhook); test.webhook != "" && !slices.Contains(got, test.webhook) {
			t.Errorf("%s: the webhook has no %q in %q", test.values, test.webhook, got)
		}
		if got := settings(agent); test.agent != "" && !slices.Contains(got, test.agent) {
			t.Errorf("%s: the agent has no %q in %q", test.values, test.agent, got)
		}
	}
}

func TestBadValuesAreNamed(t *testing.T) {
	for values, want := range map[string]string{
		`image: {repository: ""}`:                "set image.repository",
		"image: {repository: ramjet:v1}":         "use image.tag",
		"image: {tag: 1.10}":                     "/image/tag",
		"cluster: {accountID: 9999999999999999}": "/cluster/accountID",
		"cluster: {accountId: '1'}":              "accountId",
		"agent: {port: 70000}":                   "/agent/port",
		"agent: {port: }":                        "missing property 'port'",
		"webhook: {replicas: }":                  "missing property 'replicas'",
		"agent:":                                 "missing property 'agent'",
		"agent: {port: 9912}":                    "must differ",
		"agent: {kubeletRoot: kubelet}":          "/agent/kubeletRoot",
		"agent: {maxSurge: 0}":                   "/agent/maxSurge",
		"sts: {extraCA: ca.crt}":                 "/sts/extraCA",
		"proxy: {url: proxy.test}":               "/proxy/url",
		"logLevel: verbose":                      "/logLevel",
		"{agent: {enabled: false}, startupTaint: {enabled: true}}": "needs agent.enabled",
	} {
		if _, err := helm(t, "template ramjet", values); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want an error with %q", values, err, want)
		}
	}
}

func TestEveryValueIsDocumented(t *testing.T) {
	var values map[string]any
	check(t, yaml.Unmarshal([]byte(readFolder(t, chartFolder)["values.yaml"]), &values))
	page := readFolder(t, "../../docs")["values.md"]
	documented := func(name string) bool { return strings.Contains(page, "`"+name+"`") }
	for group, value := range values {
		members, nested := value.(map[string]any)
		if !nested && !documented(group) {
			t.Errorf("docs/values.md lacks %s", group)
		}
		for member := range members {
			if !documented(group+"."+member) && !documented("*."+member) {
				t.Errorf("docs/values.md lacks %s.%s", group, member)
			}
		}
	}
}
