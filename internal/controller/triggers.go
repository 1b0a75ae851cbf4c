package controller

import (
	"slices"
	"time"

	"k8s.io/client-go/util/workqueue"
	"sigs.k8s.io/controller-runtime/pkg/controller/priorityqueue"
	"sigs.k8s.io/controller-runtime/pkg/handler"

	"github.com/ramjet-dev/ramjet/api/v1alpha1"
	"github.com/ramjet-dev/ramjet/internal/inject"
	"github.com/ramjet-dev/ramjet/internal/kube"
)

type queue = workqueue.TypedRateLimitingInterface[kube.Key]

// settle gathers the changes of a rollout, or of one kubectl apply, into one piece of work.
const settle = 500 * time.Millisecond

// onAccountChange has touch called with each ServiceAccount that a change may affect.
func (v *view) onAccountChange(touch func(account kube.Key)) {
	v.Bindings.Subscribe(func(_ kube.Key, old, current *v1alpha1.RoleBinding) {
		for _, account := range slices.Concat(v.Bindings.Groups(old), v.Bindings.Groups(current)) {
			touch(account)
		}
	})
	v.Accounts.Subscribe(func(key kube.Key, old, current *kube.Account) {
		if changed(old, current) {
			touch(key)
		}
	})
	v.pods.Subscribe(func(_ kube.Key, old, current *pod) {
		if changed(old, current) {
			for _, account := range slices.Concat(v.pods.Groups(old), v.pods.Groups(current)) {
				touch(account)
			}
		}
	})
	v.Namespaces.Subscribe(func(key kube.Key, old, current *inject.Namespace) {
		if current == nil || !changed(old, current) || old == nil && *current == (inject.Namespace{}) {
			return
		}
		for _, running := range v.pods.All() {
			if running.account.Namespace == key.Name {
				touch(running.account)
			}
		}
	})
}

func changed[V comparable](old, current *V) bool {
	return old == nil || current == nil || *old != *current
}

func (v *view) feedAccounts(work queue) {
	v.onAccountChange(func(account kube.Key) { work.AddAfter(account, settle) })
	for _, running := range v.pods.All() {
		addBacklog(work, running.account)
	}
}

func (v *view) feedBindings(work queue) {
	add := func(rb *v1alpha1.RoleBinding) {
		work.AddAfter(kube.Key{Namespace: rb.Namespace, Name: rb.Name}, settle)
	}
	v.onAccountChange(func(account kube.Key) {
		for _, rb := range v.Bindings.Group(account) {
			add(rb)
		}
	})
	v.Grants.Subscribe(func(kube.Key, *v1alpha1.NodeRoleGrant, *v1alpha1.NodeRoleGrant) {
		for _, rb := range v.Bindings.All() {
			if slices.Contains(rb.Spec.Sources, v1alpha1.SourceNode) {
				add(rb)
			}
		}
	})
	addAll := func() {
		for _, key := range v.Bindings.Keys() {
			addBacklog(work, key)
		}
	}
	v.issuer.Subscribe(func(kube.Key, *string, *string) { addAll() })
	addAll()
}

// addBacklog queues what was there at the start behind whatever users change from now on.
func addBacklog(work queue, key kube.Key) {
	if ordered, ok := work.(priorityqueue.PriorityQueue[kube.Key]); ok {
		ordered.AddWithOpts(priorityqueue.AddOpts{Priority: new(handler.LowPriority)}, key)
	} else {
		work.Add(key)
	}
}
