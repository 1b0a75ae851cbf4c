package inject

import (
	"fmt"

	"github.com/ramjet-dev/ramjet/api/v1alpha1"
	"github.com/ramjet-dev/ramjet/internal/binding"
)

const (
	eciLabel          = "alibabacloud.com/eci"
	computeClassLabel = "alibabacloud.com/compute-class"
)

// obstacle is why the agent cannot serve a pod, or empty if it can.
type obstacle string

const (
	onHostNetwork obstacle = "it uses the host's network"
	onWindows     obstacle = "it runs on Windows"
	onVirtualNode obstacle = "it runs on a virtual node"
	noAgent       obstacle = "the agent is not installed"
)

func (p *Pod) obstacle() obstacle {
	_, hasComputeClass := p.Metadata.Labels[computeClassLabel]
	switch {
	case p.Spec.HostNetwork:
		return onHostNetwork
	case p.windows():
		return onWindows
	case hasComputeClass || p.Metadata.Labels[eciLabel] == "true" || p.Spec.NodeSelector["type"] == "virtual-kubelet":
		return onVirtualNode
	default:
		return ""
	}
}

// delivery returns how a pod gets its role, and a warning when that is not what the binding says.
func (in Injector) delivery(id *binding.Identity, why obstacle, namespace Namespace) (v1alpha1.Delivery, string, error) {
	if id.Delivery != v1alpha1.DeliveryAgent {
		return v1alpha1.DeliveryToken, "", nil
	}
	switch {
	case why != "":
	case namespace.Virtual:
		why = onVirtualNode
	case in.AgentPort == 0:
		why = noAgent
	default:
		return v1alpha1.DeliveryAgent, "", nil
	}
	if !id.TokenGivesTheSame() {
		return "", "", fmt.Errorf("the agent cannot serve this pod because %s, and Token delivery would not give the same "+
			"role and permissions as %s; give the pod a binding with delivery: Token", why, id)
	}
	return v1alpha1.DeliveryToken, fmt.Sprintf("the agent cannot serve this pod because %s; it gets Token delivery", why), nil
}
