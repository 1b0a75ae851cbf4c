package v1alpha1

import metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

// NamespacePattern is a namespace's name, or the start of one followed by *.
// +kubebuilder:validation:MaxLength=64
// +kubebuilder:validation:XValidation:rule="self.matches('^([*]|[a-z0-9][-a-z0-9]*[*]?)$')",message="write a namespace's name; a trailing * is the only wildcard"
type NamespacePattern string

// RolePattern is a role's ARN, whose name may end in *, or a lone * for every role.
// +kubebuilder:validation:MaxLength=128
// +kubebuilder:validation:XValidation:rule="self.matches('^([*]|acs:ram::[0-9]{1,32}:role/([*]|[A-Za-z0-9._-]{1,64}[*]?))$')",message="write acs:ram::<account id>:role/<name>; a trailing * in the name is the only wildcard"
type RolePattern string

// NodeRoleGrantSpec lets each of the namespaces reach each of the roles.
type NodeRoleGrantSpec struct {
	// namespaces whose RoleBindings may use the source Node. A trailing * is the only wildcard.
	// +kubebuilder:validation:MinItems=1
	// +kubebuilder:validation:MaxItems=256
	// +listType=set
	Namespaces []NamespacePattern `json:"namespaces"`

	// roles that those bindings may name, as the bound role or in via. Letter case is ignored,
	// and a trailing * is the only wildcard.
	// +kubebuilder:validation:MinItems=1
	// +kubebuilder:validation:MaxItems=256
	// +listType=set
	Roles []RolePattern `json:"roles"`
}

// NodeRoleGrant lets RoleBindings reach roles through the agent's own credential. RAM cannot
// tell pods apart on that path, so only cluster administrators should write grants.
// +kubebuilder:object:root=true
// +kubebuilder:resource:scope=Cluster,shortName=ramgrant,categories=ramjet
// +kubebuilder:printcolumn:name="Namespaces",type=string,JSONPath=`.spec.namespaces`
// +kubebuilder:printcolumn:name="Roles",type=string,JSONPath=`.spec.roles`
// +kubebuilder:printcolumn:name="Age",type=date,JSONPath=`.metadata.creationTimestamp`
type NodeRoleGrant struct {
	metav1.TypeMeta   `json:",inline"`
	metav1.ObjectMeta `json:"metadata,omitempty"`

	Spec NodeRoleGrantSpec `json:"spec"`
}

// NodeRoleGrantList is a list of NodeRoleGrants.
// +kubebuilder:object:root=true
type NodeRoleGrantList struct {
	metav1.TypeMeta `json:",inline"`
	metav1.ListMeta `json:"metadata,omitempty"`
	Items           []NodeRoleGrant `json:"items"`
}
