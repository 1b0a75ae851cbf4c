package inject

import (
	corev1 "k8s.io/api/core/v1"

	"github.com/ramjet-dev/ramjet/api/v1alpha1"
	"github.com/ramjet-dev/ramjet/internal/binding"
	"github.com/ramjet-dev/ramjet/internal/ram"
)

// work is what a webhook wrote into a pod. The role's variable comes first.
type work struct {
	variables    []corev1.EnvVar
	tokenSeconds int64
}

func (w *work) wrote(variable corev1.EnvVar) bool { return has(w.variables, variable) }

// olderWork finds what Ramjet injected under another form of the binding, as in a pod that is
// restored from a backup. The recorded digest proves that the values are not the container's own.
func (in Injector) olderWork(pod *Pod, id *binding.Identity, delivery v1alpha1.Delivery) *work {
	recorded := pod.Metadata.Annotations[v1alpha1.RevisionAnnotation]
	if recorded == "" || id.Origin == binding.FromAddon || recorded == revision(id, delivery) || !pod.HasTokenVolume() {
		return nil
	}
	volume := pod.Spec.Volumes[pod.volume()]
	seconds := volume.Projected.Sources[tokenSource(volume)].ServiceAccountToken.ExpirationSeconds
	if seconds == nil {
		return nil
	}
	for _, container := range pod.containers() {
		value := func(name string) string {
			variable, _ := Lookup(container.Env, name)
			return variable.Value
		}
		older := &binding.Identity{
			Role: ram.RoleARN(value(EnvRoleARN)), Provider: ram.ProviderARN(value(EnvProviderARN)), Region: value(EnvSTSRegion),
			Session: v1alpha1.Session{Name: value(EnvSessionName)}, TokenSeconds: *seconds, AllowNodeMetadata: value(EnvMetadataDisabled) == "",
		}
		if revision(older, v1alpha1.DeliveryToken) == recorded {
			return &work{variables: in.variables(pod, binding.Decision{Identity: older}, v1alpha1.DeliveryToken), tokenSeconds: *seconds}
		}
	}
	return nil
}

// hasOlderRole reports whether a container has the role that the pod's record names, unwanted now.
func (m *mutation) hasOlderRole(variables []corev1.EnvVar) bool {
	recorded := corev1.EnvVar{Name: EnvRoleARN, Value: m.pod.Metadata.Annotations[v1alpha1.RoleARNAnnotation]}
	wasToken := m.pod.Metadata.Labels[v1alpha1.DeliveryLabel] == string(v1alpha1.DeliveryToken)
	return wasToken && has(variables, recorded) && !has(m.variables, recorded)
}
