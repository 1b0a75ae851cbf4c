package agent

import (
	"context"
	"net/netip"
	"time"

	"k8s.io/apimachinery/pkg/types"
)

const (
	// addressWait covers a pod's first request, which can come before its address is in the API.
	addressWait = 4 * time.Second
	// doubtWait lets the API catch up before a doubtful sighting is believed.
	doubtWait = 2 * time.Second

	waitingPerCaller = 32
	waitingInAll     = 1024
)

// verify finds the pod that is calling. Every caller who is not verified waits equally long,
// so not even the time tells whether a UID exists.
func (a *Agent) verify(ctx context.Context, uid types.UID, caller netip.Addr) (sighting, *failure) {
	seen := a.tenants.sight(uid, caller)
	if seen.tenant == nil || seen.doubtful {
		waiting := a.strangersWaiting
		if seen.doubtful {
			waiting = a.tenantsWaiting
		}
		if !waiting.Take(caller, 1) {
			return seen, tooManyWaiting
		}
		defer waiting.Return(caller, 1)
		seen = a.await(ctx, seen, uid, caller)
	}
	switch {
	case seen.tenant == nil && !a.config.Pods.Filled():
		return seen, notReady
	case seen.tenant == nil:
		return seen, notVerified
	case seen.pod.ending && seen.pod.hasTokenVolume:
		// The kubelet removes a finished pod's volumes, whether or not it can tell the API.
		if _, err := readToken(a.config.PodsFolder, seen.pod); err != nil {
			return seen, notVerified
		}
	}
	return seen, nil
}

// await returns as soon as the caller is verified beyond doubt, and otherwise when time is up.
func (a *Agent) await(ctx context.Context, seen sighting, uid types.UID, caller netip.Addr) sighting {
	giveUp, believe := time.NewTimer(addressWait), time.NewTimer(doubtWait)
	defer giveUp.Stop()
	defer believe.Stop()
	for doubting := true; seen.tenant == nil || seen.doubtful && doubting; seen = a.tenants.sight(uid, caller) {
		select {
		case <-seen.outdated:
		case <-believe.C:
			doubting = false
		case <-giveUp.C:
			return sighting{}
		case <-ctx.Done():
			return sighting{}
		}
	}
	return seen
}
