// Package agent serves STS credentials to the pods of one node: it works out who is calling,
// which session they get, and keeps that session fresh.
package agent

// +kubebuilder:rbac:groups="",resources=pods,verbs=list;watch
// +kubebuilder:rbac:groups=ramjet.dev,resources=rolebindings;noderolegrants,verbs=list;watch

// To discover the region:
// +kubebuilder:rbac:groups="",resources=nodes,verbs=get
