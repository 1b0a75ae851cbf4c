package kube

import (
	"context"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/types"

	"github.com/ramjet-dev/ramjet/api/v1alpha1"
	"github.com/ramjet-dev/ramjet/internal/binding"
	"github.com/ramjet-dev/ramjet/internal/inject"
)

// Account is what is kept of a ServiceAccount.
type Account struct {
	UID         types.UID
	Annotations binding.Annotations
}

// PickAccount trims a ServiceAccount.
func PickAccount(account *corev1.ServiceAccount) *Account {
	return &Account{UID: account.UID, Annotations: binding.ReadAnnotations(account.Annotations)}
}

// PickNamespace trims a namespace.
func PickNamespace(namespace *corev1.Namespace) *inject.Namespace {
	return new(inject.ReadNamespace(namespace.Labels))
}

// Catalog mirrors all that admission and status depend on, apart from pods.
type Catalog struct {
	Rules
	Accounts   *Mirror[Account]
	Namespaces *Mirror[inject.Namespace]
}

// NewCatalog makes empty mirrors.
func NewCatalog() *Catalog {
	return &Catalog{Rules: NewRules(), Accounts: NewMirror[Account](nil), Namespaces: NewMirror[inject.Namespace](nil)}
}

// Watch starts to keep the mirrors current, until ctx ends.
func (c *Catalog) Watch(ctx context.Context, client *Client) {
	c.Rules.Watch(ctx, client, trimKeepingStatus)
	go Watch(ctx, Selection{API: client.Core, Resource: "serviceaccounts"}, c.Accounts, PickAccount)
	go Watch(ctx, Selection{API: client.Core, Resource: "namespaces"}, c.Namespaces, PickNamespace)
}

func trimKeepingStatus(whole *v1alpha1.RoleBinding) *v1alpha1.RoleBinding {
	kept := TrimBinding(whole)
	kept.UID, kept.ResourceVersion, kept.Generation, kept.Status = whole.UID, whole.ResourceVersion, whole.Generation, whole.Status
	return kept
}

// Await waits until every mirror is filled, and reports false if ctx ends first.
func (c *Catalog) Await(ctx context.Context) bool {
	return Await(ctx, c.Bindings.Synced(), c.Grants.Synced(), c.Accounts.Synced(), c.Namespaces.Synced())
}

// Facts is what is known about one ServiceAccount. Account and Namespace are nil if not found.
type Facts struct {
	Key       Key
	Bindings  []*v1alpha1.RoleBinding
	Account   *Account
	Namespace *inject.Namespace
}

// Facts returns what the mirrors hold about a ServiceAccount.
func (c *Catalog) Facts(account Key) Facts {
	return Facts{
		Key:       account,
		Bindings:  c.Bindings.Group(account),
		Account:   c.Accounts.Get(account),
		Namespace: c.Namespaces.Get(Key{Name: account.Namespace}),
	}
}

// Labels returns what the namespace's labels say, which is nothing if it was not found.
func (f Facts) Labels() inject.Namespace {
	if f.Namespace == nil {
		return inject.Namespace{}
	}
	return *f.Namespace
}

// Subject puts the facts as the binding package takes them, for a pod with or without the add-on's label.
func (f Facts) Subject(podHasAddonLabel bool) binding.Subject {
	subject := binding.Subject{
		Namespace:      f.Key.Namespace,
		ServiceAccount: f.Key.Name,
		Bindings:       f.Bindings,
		AddonEnabled:   podHasAddonLabel || f.Labels().Addon,
	}
	if f.Account != nil {
		subject.Annotations = f.Account.Annotations
	}
	return subject
}
