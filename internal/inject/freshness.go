package inject

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"

	"github.com/ramjet-dev/ramjet/api/v1alpha1"
	"github.com/ramjet-dev/ramjet/internal/binding"
	"github.com/ramjet-dev/ramjet/internal/ram"
)

// Freshness says whether a running pod has what it would get if it were created now.
type Freshness int

// A pod that is not Current needs a restart.
const (
	Current Freshness = iota
	// Missed is a bound pod that was never injected.
	Missed
	// Older is a pod that holds a binding which has since changed or gone.
	Older
)

// Summary is the little that must be kept of a running pod to judge its Freshness.
type Summary struct {
	// AddonLabel says that the pod itself has the ACK add-on's label.
	AddonLabel bool

	exempt   bool
	delivery v1alpha1.Delivery
	role     ram.RoleARN
	revision string
	obstacle obstacle
}

// Summarize picks from a running pod.
func (p *Pod) Summarize() Summary {
	summary := Summary{
		AddonLabel: p.AddonEnabled(Namespace{}),
		exempt:     p.Exempt() || !p.selectsAny(p.selection()),
		delivery:   v1alpha1.Delivery(p.Metadata.Labels[v1alpha1.DeliveryLabel]),
		role:       ram.RoleARN(p.Metadata.Annotations[v1alpha1.RoleARNAnnotation]),
		revision:   p.Metadata.Annotations[v1alpha1.RevisionAnnotation],
		obstacle:   p.obstacle(),
	}
	if summary.delivery != "" {
		return summary
	}
	summary.role, summary.revision = "", ""
	for _, container := range p.containers() { // The add-on leaves no record but its variables.
		if at := find(container.Env, EnvRoleARN); at >= 0 && p.HasTokenVolume() {
			summary.role = ram.RoleARN(container.Env[at].Value)
		}
	}
	return summary
}

// Freshness compares a running pod with its ServiceAccount's identity, which is nil if unbound.
func (in Injector) Freshness(pod Summary, namespace Namespace, id *binding.Identity) Freshness {
	switch {
	case pod.exempt, id == nil && pod.delivery == "":
		return Current
	case id == nil:
		return Older
	case pod.delivery == "" && pod.role == "":
		return Missed
	case id.Origin == binding.FromAddon:
		if pod.delivery != v1alpha1.DeliveryAgent && pod.role.Is(id.Role) {
			return Current
		}
	default:
		if delivery, _, err := in.delivery(id, pod.obstacle, namespace); err == nil && pod.revision == revision(id, delivery) {
			return Current
		}
	}
	return Older
}

// revision digests the parts of a binding that are fixed when a pod is created. The role of an
// Agent pod is not among them: the agent follows the binding.
func revision(id *binding.Identity, delivery v1alpha1.Delivery) string {
	settings := fmt.Appendln(nil, delivery, id.TokenSeconds, id.AllowNodeMetadata)
	if delivery == v1alpha1.DeliveryToken {
		settings = fmt.Appendln(settings, id.Role, id.Provider, id.Region, id.SessionName(""))
	}
	sum := sha256.Sum256(settings)
	return hex.EncodeToString(sum[:8])
}
