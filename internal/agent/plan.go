package agent

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/ramjet-dev/ramjet/api/v1alpha1"
	"github.com/ramjet-dev/ramjet/internal/binding"
	"github.com/ramjet-dev/ramjet/internal/kube"
	"github.com/ramjet-dev/ramjet/internal/ram"
	"github.com/ramjet-dev/ramjet/internal/sts"
)

// plan is everything that decides a credential, and nothing else: pods with equal plans share a
// session. The token is not part of it, so a rotation changes nothing.
type plan struct {
	// account is part of it because RAM's trust in one ServiceAccount says nothing of another.
	account     kube.Key
	sources     [2]v1alpha1.Source
	provider    ram.ProviderARN
	region      string
	path        [4]v1alpha1.Hop
	hops        int
	sessionName string
	duration    time.Duration
	policy      string
	// anySession lets the node's own credential be handed on, if it is of the bound role.
	anySession bool
}

// planFor decides what a pod gets from the current rules alone.
func planFor(pod *Pod, cluster binding.Cluster, rules kube.Rules) (plan, *failure) {
	if pod.optedOut {
		return plan{}, denied(codeNotBound, fmt.Errorf("the pod has the label %s=%s", v1alpha1.InjectionLabel, v1alpha1.InjectionDisabled))
	}
	id := cluster.Resolve(binding.Subject{
		Namespace: pod.account.Namespace, ServiceAccount: pod.account.Name, Bindings: rules.Bindings.Group(pod.account),
	}).Identity
	if id == nil {
		return plan{}, denied(codeNotBound, fmt.Errorf("no RoleBinding names ServiceAccount %s; create one with delivery: Agent", pod.account))
	}
	if id.Delivery != v1alpha1.DeliveryAgent {
		return plan{}, denied(codeNotBound, fmt.Errorf("%s has delivery: %s; restart the pod, or write delivery: Agent", id, id.Delivery))
	}
	access := id.Access(rules.Grants.All())
	if len(access.Sources) == 0 {
		return plan{}, denied(codeNotAllowed, fmt.Errorf("%s: %w", id, access.Err()))
	}
	chosen := plan{
		account: pod.account, provider: id.Provider, region: id.Region, sessionName: id.SessionName(pod.name),
		duration: id.Duration(), policy: id.Session.Policy, anySession: id.AsksNothingOfSession(),
	}
	path := id.Path()
	if chosen.hops = copy(chosen.path[:], path); chosen.hops < len(path) {
		return plan{}, denied(codeNotAllowed, errors.New("via has more roles than this agent supports; upgrade it"))
	}
	copy(chosen.sources[:], access.Sources)
	return chosen, nil
}

func (p *plan) uses(source v1alpha1.Source) bool { return slices.Contains(p.sources[:], source) }

func (p *plan) role() ram.RoleARN { return ram.RoleARN(p.path[p.hops-1].RoleARN) }

// request returns what to ask of STS at one hop. The policy and duration shape only the last.
func (p *plan) request(hop int) sts.Request {
	request := sts.Request{
		Role: ram.RoleARN(p.path[hop].RoleARN), ExternalID: string(p.path[hop].ExternalID),
		SessionName: p.sessionName, Duration: sts.ShortestDuration,
	}
	if hop == p.hops-1 {
		request.Duration, request.Policy = p.duration, p.policy
	}
	return request
}
