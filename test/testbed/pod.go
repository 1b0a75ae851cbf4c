package testbed

import (
	"context"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"strings"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/types"

	"github.com/ramjet-dev/ramjet/test/fakecloud"
)

// Pod is a pod on a stand-in node.
type Pod struct {
	*corev1.Pod
	Address netip.Addr
	node    *Node
}

// Dialer makes connections from the pod's address.
func (p *Pod) Dialer() *net.Dialer {
	return &net.Dialer{LocalAddr: net.TCPAddrFromAddrPort(netip.AddrPortFrom(p.Address, 0))}
}

// Reply is an answer of the agent.
type Reply struct {
	Status int    `json:"-"`
	Body   string `json:"-"`

	Code, Message, AccessKeySecret, SecurityToken, Expiration string
	AccessKeyID                                               string `json:"AccessKeyId"`
}

// Key returns the credential in the reply.
func (r Reply) Key() fakecloud.Key {
	return fakecloud.Key{ID: r.AccessKeyID, Secret: r.AccessKeySecret, Token: r.SecurityToken}
}

// Route is the agent's path for a pod.
func Route(uid types.UID) string { return "/v1/pods/" + string(uid) + "/credentials" }

// Ask asks the agent for the pod's credential, on a new connection.
func (p *Pod) Ask(ctx context.Context) (Reply, error) { return p.AskFor(ctx, p.UID, nil) }

// AskFor asks from this pod's address, with any UID and headers.
func (p *Pod) AskFor(ctx context.Context, uid types.UID, header http.Header) (Reply, error) {
	client := &http.Client{Transport: &http.Transport{DialContext: p.Dialer().DialContext, DisableKeepAlives: true}}
	var reply Reply
	var err error
	if reply.Status, reply.Body, err = Get(ctx, client, "http://"+p.node.AgentAddress+Route(uid), header); err != nil {
		return reply, err
	}
	if err := json.Unmarshal([]byte(reply.Body), &reply); err != nil {
		return reply, fmt.Errorf("status %d: %w", reply.Status, err)
	}
	return reply, nil
}

// Environment expands a container's variables as the kubelet does. A path under a mount is
// rewritten to where that volume lies on this machine.
func (p *Pod) Environment(container *corev1.Container, nodeIP string) []string {
	var environment, references []string
	for _, variable := range container.Env {
		value := strings.NewReplacer(references...).Replace(variable.Value)
		if from := variable.ValueFrom; from != nil && from.FieldRef != nil {
			value = map[string]string{"status.hostIP": nodeIP, "metadata.uid": string(p.UID)}[from.FieldRef.FieldPath]
		}
		references = append(references, "$("+variable.Name+")", value)
		for _, mount := range container.VolumeMounts {
			if rest, under := strings.CutPrefix(value, mount.MountPath+"/"); under && mount.SubPath == "" {
				value = p.VolumeDir(mount.Name) + "/" + rest
			}
		}
		environment = append(environment, variable.Name+"="+value)
	}
	return environment
}
