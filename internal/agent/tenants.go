package agent

import (
	"net/netip"
	"sync"
	"sync/atomic"

	"k8s.io/apimachinery/pkg/types"

	"github.com/ramjet-dev/ramjet/api/v1alpha1"
	"github.com/ramjet-dev/ramjet/internal/kube"
)

// tenant is a pod on this node and what it is being given.
type tenant struct {
	standing
	// asked says that the pod has called, and tokenSeen that its own token was found on the node.
	asked, tokenSeen bool
	// everBound says that a binding has been seen for it, at one time or another.
	everBound bool
	// audited is the last reply that was logged for it.
	audited atomic.Pointer[reply]
}

// standing is a tenant's state at one moment. With neither a session nor a denial, it has a plan
// but has not been taken on: it has not called, or its token has not been seen.
type standing struct {
	pod        *Pod
	session    *session
	denial     *failure
	needsToken bool
}

// tenants follows pods and rules, so that a request finds its session ready and looks up no rule.
type tenants struct {
	decide     func(*Pod) (plan, *failure)
	newSession func(plan, *Pod) *session
	// awaitingToken is signalled when a tenant could be fetched for, but for its token.
	awaitingToken chan struct{}

	mu       sync.RWMutex
	byUID    map[types.UID]*tenant
	sessions map[plan]*session
	// claims lists the tenants that the API gives an address to, in the order it did so.
	claims      map[netip.Addr][]*tenant
	addressless int
	// changed is closed, and replaced, whenever a tenant may have changed.
	changed chan struct{}
}

func newTenants(decide func(*Pod) (plan, *failure), newSession func(plan, *Pod) *session) *tenants {
	return &tenants{
		decide:        decide,
		newSession:    newSession,
		awaitingToken: make(chan struct{}, 1),
		byUID:         map[types.UID]*tenant{},
		sessions:      map[plan]*session{},
		claims:        map[netip.Addr][]*tenant{},
		changed:       make(chan struct{}),
	}
}

func (ts *tenants) podChanged(_ kube.Key, old, current *Pod) {
	ts.mu.Lock()
	defer ts.mu.Unlock()
	if old != nil && (current == nil || current.uid != old.uid) {
		if gone := ts.byUID[old.uid]; gone != nil {
			ts.moveClaims(gone, nil)
			ts.release(gone)
			delete(ts.byUID, old.uid)
		}
	}
	if current != nil {
		t := ts.byUID[current.uid]
		if t == nil {
			t = &tenant{}
			ts.byUID[current.uid] = t
		}
		ts.moveClaims(t, current)
		t.pod = current
		ts.settle(t)
	}
	ts.announce()
}

func (ts *tenants) announce() {
	close(ts.changed)
	ts.changed = make(chan struct{})
}

// rulesChanged decides again for the tenants of some ServiceAccounts.
func (ts *tenants) rulesChanged(affected func(account kube.Key) bool) {
	ts.mu.Lock()
	defer ts.mu.Unlock()
	for _, t := range ts.byUID {
		if affected(t.pod.account) {
			ts.settle(t)
			ts.announce()
		}
	}
}

// takeOn records what has been learnt of a tenant outside the lock.
func (ts *tenants) takeOn(t *tenant, asked, tokenSeen bool) {
	ts.mu.Lock()
	defer ts.mu.Unlock()
	if ts.byUID[t.pod.uid] == t {
		t.asked, t.tokenSeen = t.asked || asked, t.tokenSeen || tokenSeen
		ts.settle(t)
	}
}

// settle puts a tenant in the session that the rules now give it, or in none. A pod joins only
// once its own token has been seen, so it cannot ride on a neighbour's.
func (ts *tenants) settle(t *tenant) {
	chosen, denial := ts.decide(t.pod)
	t.denial, t.needsToken = denial, chosen.uses(v1alpha1.SourceOIDC)
	t.everBound = t.everBound || denial == nil || denial.Code != codeNotBound
	joins := denial == nil && (t.asked || t.pod.expected) && (t.tokenSeen || !t.needsToken)
	if t.session != nil && (!joins || t.session.plan != chosen) {
		ts.release(t)
	}
	switch {
	case t.awaitsToken():
		select {
		case ts.awaitingToken <- struct{}{}:
		default:
		}
	case !joins || t.session != nil:
	case ts.sessions[chosen] == nil:
		t.session = ts.newSession(chosen, t.pod)
		ts.sessions[chosen] = t.session
	default:
		t.session = ts.sessions[chosen]
		t.session.join(t.pod)
	}
}

func (t *tenant) awaitsToken() bool {
	return t.needsToken && !t.tokenSeen && t.pod.expected && t.pod.hasTokenVolume
}

func (ts *tenants) release(t *tenant) {
	if t.session != nil && t.session.leave(t.pod.uid) {
		t.session.stop()
		delete(ts.sessions, t.session.plan)
	}
	t.session = nil
}

func (ts *tenants) allSessions() []*session {
	ts.mu.RLock()
	defer ts.mu.RUnlock()
	all := make([]*session, 0, len(ts.sessions))
	for _, s := range ts.sessions {
		all = append(all, s)
	}
	return all
}

func (ts *tenants) allAwaitingToken() map[*tenant]*Pod {
	ts.mu.RLock()
	defer ts.mu.RUnlock()
	waiting := map[*tenant]*Pod{}
	for _, t := range ts.byUID {
		if t.awaitsToken() {
			waiting[t] = t.pod
		}
	}
	return waiting
}
