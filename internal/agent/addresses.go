package agent

import (
	"net/netip"
	"slices"

	"k8s.io/apimachinery/pkg/types"
)

// moveClaims brings a tenant's claims in line with its pod's new state, which is nil if it has gone.
func (ts *tenants) moveClaims(t *tenant, current *Pod) {
	var before, after []netip.Addr
	if t.pod != nil {
		if before = t.pod.addresses; len(before) == 0 {
			ts.addressless--
		}
	}
	if current != nil {
		if after = current.addresses; len(after) == 0 {
			ts.addressless++
		}
	}
	for _, address := range before {
		if slices.Contains(after, address) {
			continue
		}
		ts.claims[address] = slices.DeleteFunc(ts.claims[address], func(other *tenant) bool { return other == t })
		if len(ts.claims[address]) == 0 {
			delete(ts.claims, address)
		}
	}
	for _, address := range after {
		if !slices.Contains(before, address) {
			ts.claims[address] = append(ts.claims[address], t)
		}
	}
}

// holder returns whose an address is. The API can show it on two pods, one of which no longer has
// it: the latest to get it holds it, and a pod that is ending yields to one that is not.
func (ts *tenants) holder(address netip.Addr) *tenant {
	var holder *tenant
	for _, t := range ts.claims[address] {
		if holder == nil || holder.pod.ending || !t.pod.ending {
			holder = t
		}
	}
	return holder
}

// sighting is what is known of a caller at one moment.
type sighting struct {
	// tenant is nil unless the UID is that of the pod which holds the caller's address.
	tenant *tenant
	standing
	// doubtful says that the API may be about to change the answer.
	doubtful bool
	// outdated is closed when it is worth looking again.
	outdated <-chan struct{}
}

func (ts *tenants) sight(uid types.UID, caller netip.Addr) sighting {
	ts.mu.RLock()
	defer ts.mu.RUnlock()
	t := ts.holder(caller)
	if t == nil || t.pod.uid != uid {
		return sighting{outdated: ts.changed}
	}
	// A starting pod may have taken an ending pod's address; an injected pod's binding may be on its way.
	doubtful := t.pod.ending && ts.addressless > 0 || t.pod.expected && !t.everBound
	return sighting{tenant: t, standing: t.standing, doubtful: doubtful, outdated: ts.changed}
}

func (ts *tenants) knows(address netip.Addr) bool {
	ts.mu.RLock()
	defer ts.mu.RUnlock()
	return len(ts.claims[address]) > 0
}
