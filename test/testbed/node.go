package testbed

import (
	"context"
	"net"
	"net/netip"
	"os"
	"path/filepath"

	authenticationv1 "k8s.io/api/authentication/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"
)

// Node stands in for a kubelet. It runs no containers: it gives a pod real bound tokens where the
// kubelet would write them, and a loopback address of its own, which needs Linux.
type Node struct {
	Name, PodsDir string
	// AgentAddress is where the node's agent listens, once it is started.
	AgentAddress string
	bed          *Bed
}

// NewNode makes a node that has no agent yet.
func (b *Bed) NewNode(ctx context.Context, name string) (*Node, error) {
	n := &Node{Name: name, PodsDir: filepath.Join(b.Dir, "nodes", name), bed: b}
	if err := os.MkdirAll(n.PodsDir, 0o700); err != nil {
		return nil, err
	}
	return n, FreeAddresses(ctx, &n.AgentAddress)
}

// AgentPort is the value for the webhook's --agent-port.
func (n *Node) AgentPort() string {
	_, port, _ := net.SplitHostPort(n.AgentAddress)
	return port
}

// StartAgent runs an agent on the node. It reaches STS by its real name, through the fake's proxy.
func (n *Node) StartAgent(ctx context.Context, launch Launch) (*Process, error) {
	p := &Process{Address: n.AgentAddress}
	if err := FreeAddresses(ctx, &p.metricsAddress); err != nil {
		return nil, err
	}
	p.healthAddress = p.metricsAddress
	return p, n.bed.launch(ctx, p, "agent", launch, "--node-name", n.Name, "--kubelet-pods-dir", n.PodsDir)
}

// Run schedules and starts a pod that has been created.
func (n *Node) Run(ctx context.Context, created *corev1.Pod) (*Pod, error) {
	pod, err := n.Place(ctx, created)
	if err != nil {
		return nil, err
	}
	return pod, pod.ReportRunning(ctx)
}

// Place schedules a pod and writes its tokens, but does not yet tell the API its address.
func (n *Node) Place(ctx context.Context, created *corev1.Pod) (*Pod, error) {
	placement := &corev1.Binding{Target: corev1.ObjectReference{Kind: "Node", Name: n.Name}}
	if err := n.bed.Client.SubResource("binding").Create(ctx, created, placement); err != nil {
		return nil, err
	}
	serial := n.bed.addresses.Add(1)
	pod := &Pod{Pod: created, node: n, Address: netip.AddrFrom4([4]byte{127, 77, byte(serial / 250), byte(serial%250 + 1)})}
	return pod, pod.WriteTokens(ctx)
}

// VolumeDir is where the kubelet keeps one of a pod's projected volumes.
func (p *Pod) VolumeDir(volume string) string {
	return filepath.Join(p.node.PodsDir, string(p.UID), "volumes", "kubernetes.io~projected", volume)
}

// WriteTokens writes or rotates the pod's projected tokens.
func (p *Pod) WriteTokens(ctx context.Context) error {
	for _, volume := range p.Spec.Volumes {
		if volume.Projected == nil {
			continue
		}
		for _, source := range volume.Projected.Sources {
			if wanted := source.ServiceAccountToken; wanted != nil && wanted.Audience != "" {
				if err := p.writeToken(ctx, p.VolumeDir(volume.Name), wanted); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

func (p *Pod) writeToken(ctx context.Context, dir string, wanted *corev1.ServiceAccountTokenProjection) error {
	token, err := p.node.bed.token(ctx, p.Namespace, p.Spec.ServiceAccountName, authenticationv1.TokenRequestSpec{
		Audiences:         []string{wanted.Audience},
		ExpirationSeconds: wanted.ExpirationSeconds,
		BoundObjectRef:    &authenticationv1.BoundObjectReference{APIVersion: "v1", Kind: "Pod", Name: p.Name, UID: p.UID},
	})
	if err != nil {
		return err
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	if err := os.WriteFile(filepath.Join(dir, ".new"), []byte(token), 0o600); err != nil {
		return err
	}
	return os.Rename(filepath.Join(dir, ".new"), filepath.Join(dir, wanted.Path))
}

// ReportRunning tells the API that the pod runs, and at which address.
func (p *Pod) ReportRunning(ctx context.Context) error {
	return p.Report(ctx, func(status *corev1.PodStatus) {
		status.Phase, status.PodIP, status.PodIPs = corev1.PodRunning, p.Address.String(), []corev1.PodIP{{IP: p.Address.String()}}
	})
}

// Report changes the pod's status.
func (p *Pod) Report(ctx context.Context, change func(*corev1.PodStatus)) error {
	before := p.DeepCopy()
	change(&p.Status)
	return p.node.bed.Client.Status().Patch(ctx, p.Pod, client.MergeFrom(before))
}

// Remove deletes the pod at once.
func (p *Pod) Remove(ctx context.Context) error {
	return p.node.bed.Clientset.CoreV1().Pods(p.Namespace).Delete(ctx, p.Name, *metav1.NewDeleteOptions(0))
}
