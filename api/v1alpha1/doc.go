// Package v1alpha1 is Ramjet's API: the RoleBinding and NodeRoleGrant resources, and the labels
// and annotations that Ramjet reads and writes.
//
// +kubebuilder:object:generate=true
// +groupName=ramjet.dev
package v1alpha1
