// Package webhook serves pod admission.
package webhook

// +kubebuilder:rbac:groups="",resources=serviceaccounts;namespaces,verbs=get;list;watch
// +kubebuilder:rbac:groups=ramjet.dev,resources=rolebindings;noderolegrants,verbs=list;watch

// To discover the region:
// +kubebuilder:rbac:groups="",resources=nodes,verbs=list
