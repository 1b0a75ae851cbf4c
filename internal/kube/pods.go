package kube

import (
	"slices"

	corev1 "k8s.io/api/core/v1"
)

// AgentLabels selects the agent's pods.
const AgentLabels = "app.kubernetes.io/name=ramjet,app.kubernetes.io/component=agent"

// PodReady reports whether a pod is ready and not on its way out.
func PodReady(pod *corev1.Pod) bool {
	return pod.DeletionTimestamp == nil && slices.ContainsFunc(pod.Status.Conditions, func(condition corev1.PodCondition) bool {
		return condition.Type == corev1.PodReady && condition.Status == corev1.ConditionTrue
	})
}
