//go:build e2e

package e2e

import (
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"

	"github.com/ramjet-dev/ramjet/test/e2e/report"
)

var restricted = map[string]string{"pod-security.kubernetes.io/enforce": "restricted"}

func testSDKs(t *testing.T, c *cluster) {
	n := c.newTenant(t, "sdks", restricted)
	var pods []*corev1.Pod
	for name := range deliveries {
		node := n.pod("node-"+name, name, "")
		node.Spec.Containers[0].Command = []string{"node", "/app/ask.js", "http://" + report.Address + "/reports/" + reportName(node)}
		n.create(t, node)
		pods = append(pods, node, n.start(t, "go-"+name, name, "ask"))
	}
	for _, pod := range pods {
		t.Logf("%-10s is %s", pod.Name, n.wantBound(t, pod).ARN)
		if got, want := pod.Labels["ramjet.dev/delivery"], deliveries[pod.Spec.ServiceAccountName]; got != string(want) {
			t.Errorf("%s has delivery %q, want %q", pod.Name, got, want)
		}
	}

	n.addServiceAccount(t, "unbound", nil)
	if got := c.reports.await(t, reportName(n.start(t, "unbound", "unbound", "ask"))); got.AccessKeyID != "" {
		t.Errorf("an unbound pod is %s", got.ARN)
	}
}

func testOSS(t *testing.T, c *cluster) {
	n := c.newTenant(t, "oss", nil)
	c.cloud.PutObject("shop", "hello.txt", []byte("hello"))
	if got := n.wantBound(t, n.start(t, "reader", "agent", "get-object")); got.Detail != "hello" {
		t.Errorf("the object reads %q", got.Detail)
	}
}

// The init container asks at once, before its pod's address is in the API.
func testContainerKinds(t *testing.T, c *cluster) {
	n := c.newTenant(t, "kinds", restricted)
	pods := map[string]*corev1.Pod{}
	for name := range deliveries {
		sidecar := n.container(name+"-sidecar", "ask-and-wait")
		sidecar.RestartPolicy = new(corev1.ContainerRestartPolicyAlways)
		pods[name] = n.pod(name, name, "ask-and-wait")
		pods[name].Spec.InitContainers = []corev1.Container{n.container(name+"-init", "ask"), sidecar}
		n.create(t, pods[name])
	}
	c.write(t, "debug.json", []byte(`{"volumeMounts": [{"name": "cloud", "mountPath": "/etc/cloud"}]}`))
	for name, pod := range pods {
		n.awaitPhase(t, pod, corev1.PodRunning)
		c.run(t, "kubectl", "debug", "--namespace", n.name, name, "--image=workload:e2e", "--profile=restricted",
			"--custom=debug.json", "--", "workload", "ask", reportName(pod)+"-debug")
		for _, kind := range []string{"-init", "-sidecar", "", "-debug"} {
			c.reports.wantRole(t, reportName(pod)+kind, n.role(name))
		}
	}
}

func testDropIn(t *testing.T, c *cluster) {
	const prefix = "pod-identity.alibabacloud.com/"
	n := c.newTenant(t, "addon", map[string]string{prefix + "injection": "on"})
	n.addServiceAccount(t, "legacy", map[string]string{prefix + "role-name": n.roleName("legacy")})
	pod := n.start(t, "legacy", "legacy", "ask")
	n.wantBound(t, pod)
	var names []string
	for _, variable := range pod.Spec.Containers[0].Env {
		names = append(names, strings.TrimPrefix(variable.Name, "ALIBABA_CLOUD_"))
	}
	const addons = "ROLE_ARN OIDC_PROVIDER_ARN OIDC_TOKEN_FILE STS_ENDPOINT STS_REGION VPC_ENDPOINT_ENABLED"
	if got := strings.Join(names, " "); got != addons {
		t.Errorf("the pod has the variables %s, want the add-on's: %s", got, addons)
	}
}

// explain exits 0 only if it finds no problem, so it has also found this node's agent.
func testExplain(t *testing.T, c *cluster) {
	n := c.newTenant(t, "explained", nil)
	pod := n.start(t, "app", "agent", "ask-and-wait")
	n.awaitPhase(t, pod, corev1.PodRunning)
	output := c.run(t, *cli, "explain", pod.Name, "-n", n.name,
		"--check", "--sts-endpoint="+nodeAddress, "--ca-file=ca.crt")
	if want := n.role("agent") + ": OK"; !strings.Contains(output, want) {
		t.Errorf("explain printed no %q:\n%s", want, output)
	}
}
