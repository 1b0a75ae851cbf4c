package kube

import (
	"context"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/ramjet-dev/ramjet/api/v1alpha1"
)

const bindingResource = "rolebindings"

// Rules mirrors Ramjet's own resources. Bindings are grouped by the ServiceAccounts they name.
type Rules struct {
	Bindings *Mirror[v1alpha1.RoleBinding]
	Grants   *Mirror[v1alpha1.NodeRoleGrant]
}

// NewRules makes empty mirrors.
func NewRules() Rules {
	return Rules{Bindings: NewMirror(boundAccounts), Grants: NewMirror[v1alpha1.NodeRoleGrant](nil)}
}

// Watch starts to keep the mirrors current, until ctx ends. trim is TrimBinding, or keeps more.
func (r Rules) Watch(ctx context.Context, client *Client, trim func(*v1alpha1.RoleBinding) *v1alpha1.RoleBinding) {
	go Watch(ctx, Selection{API: client.Ramjet, Resource: bindingResource}, r.Bindings, trim)
	go Watch(ctx, Selection{API: client.Ramjet, Resource: "noderolegrants"}, r.Grants,
		func(grant *v1alpha1.NodeRoleGrant) *v1alpha1.NodeRoleGrant {
			return &v1alpha1.NodeRoleGrant{ObjectMeta: trimMeta(&grant.ObjectMeta), Spec: grant.Spec}
		})
}

// TrimBinding keeps what decides a ServiceAccount's identity.
func TrimBinding(binding *v1alpha1.RoleBinding) *v1alpha1.RoleBinding {
	return &v1alpha1.RoleBinding{ObjectMeta: trimMeta(&binding.ObjectMeta), Spec: binding.Spec}
}

func trimMeta(meta *metav1.ObjectMeta) metav1.ObjectMeta {
	return metav1.ObjectMeta{
		Namespace:         meta.Namespace,
		Name:              meta.Name,
		CreationTimestamp: meta.CreationTimestamp,
		DeletionTimestamp: meta.DeletionTimestamp,
	}
}

func boundAccounts(binding *v1alpha1.RoleBinding) []Key {
	keys := make([]Key, len(binding.Spec.ServiceAccounts))
	for i, name := range binding.Spec.ServiceAccounts {
		keys[i] = Key{Namespace: binding.Namespace, Name: string(name)}
	}
	return keys
}
