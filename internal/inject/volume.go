package inject

import (
	"fmt"
	"path"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"

	"github.com/ramjet-dev/ramjet/api/v1alpha1"
	"github.com/ramjet-dev/ramjet/internal/ram"
)

const (
	// VolumeName is the projected volume's name, the same as the ACK add-on's.
	VolumeName = "rrsa-oidc-token"
	// TokenPath is the token's file within that volume.
	TokenPath = "token"

	tokenFolder = "/var/run/secrets/ack.alibabacloud.com/rrsa-tokens" //nolint:gosec // A path.
	// The kubelet writes a volume only if a container mounts it. With Agent delivery the
	// container mounts just this harmless item, so the token stays on the node.
	decoyItem = "pod-uid"
	decoyPath = "/var/run/secrets/ramjet.dev/" + decoyItem
)

var (
	tokenMount = corev1.VolumeMount{Name: VolumeName, MountPath: tokenFolder, ReadOnly: true}
	decoyMount = corev1.VolumeMount{Name: VolumeName, MountPath: decoyPath, SubPath: decoyItem, ReadOnly: true}
	decoy      = corev1.VolumeProjection{DownwardAPI: &corev1.DownwardAPIProjection{
		Items: []corev1.DownwardAPIVolumeFile{{Path: decoyItem, FieldRef: podField("metadata.uid")}},
	}}

	errVolumeClash = fmt.Errorf("the pod has a volume named %s that is not just a ServiceAccount token for %s; rename it",
		VolumeName, ram.Audience)
)

func (p *Pod) volume() int {
	return slices.IndexFunc(p.Spec.Volumes, func(volume Volume) bool { return volume.Name == VolumeName })
}

// HasTokenVolume reports whether the file TokenPath in the volume VolumeName can be nothing but
// a token that the kubelet got for this pod.
func (p *Pod) HasTokenVolume() bool {
	at := p.volume()
	return at >= 0 && tokenSource(p.Spec.Volumes[at]) >= 0
}

// tokenSource returns the index of the token in a volume. It is -1 if the volume holds anything
// but that and the decoy, since another source could write over the token's file.
func tokenSource(volume Volume) int {
	if volume.Projected == nil {
		return -1
	}
	found := -1
	for i, source := range volume.Projected.Sources {
		token := source.ServiceAccountToken
		switch {
		case found < 0 && token != nil && token.Audience == ram.Audience && token.Path == TokenPath:
			found = i
		case !isDecoy(source):
			return -1
		}
	}
	return found
}

func isDecoy(source corev1.VolumeProjection) bool {
	return source.DownwardAPI != nil && len(source.DownwardAPI.Items) == 1 && source.DownwardAPI.Items[0].Path == decoyItem
}

// ensureVolume adds the volume, or completes the one that an earlier pass or the add-on added.
func (m *mutation) ensureVolume() error {
	at := m.pod.volume()
	if at < 0 {
		sources := []corev1.VolumeProjection{{ServiceAccountToken: &corev1.ServiceAccountTokenProjection{
			Audience: ram.Audience, ExpirationSeconds: &m.tokenSeconds, Path: TokenPath,
		}}}
		if m.delivery == v1alpha1.DeliveryAgent {
			sources = append(sources, decoy)
		}
		appendTo(&m.patch, "/spec/volumes", m.pod.Spec.Volumes, Volume{
			Name:      VolumeName,
			Projected: &corev1.ProjectedVolumeSource{Sources: sources, DefaultMode: new(corev1.ProjectedVolumeSourceDefaultMode)},
		})
		return nil
	}
	volume := m.pod.Spec.Volumes[at]
	token := tokenSource(volume)
	if token < 0 {
		return errVolumeClash
	}
	sources := index("/spec/volumes", at) + "/projected/sources"
	seconds := volume.Projected.Sources[token].ServiceAccountToken.ExpirationSeconds
	if m.displaced != nil && seconds != nil && *seconds == m.displaced.tokenSeconds && *seconds != m.tokenSeconds {
		write(&m.patch, "replace", index(sources, token)+"/serviceAccountToken/expirationSeconds", m.tokenSeconds)
	}
	if m.delivery == v1alpha1.DeliveryAgent && !slices.ContainsFunc(volume.Projected.Sources, isDecoy) {
		write(&m.patch, "add", sources+"/-", decoy)
	}
	return nil
}

// lacksMount reports whether a container still needs a mount, and fails if its place is taken.
func lacksMount(container *Container, wanted corev1.VolumeMount) (bool, error) {
	clash := func(volume, at string) error {
		return fmt.Errorf("container %s has volume %s at %.200q, where %s must go; move it, or name the container in %s",
			container.Name, volume, at, VolumeName, v1alpha1.SkipContainersAnnotation)
	}
	inTheWay := func(at string) bool {
		rest, found := strings.CutPrefix(absolute(at), wanted.MountPath)
		return found && (rest == "" || rest[0] == '/')
	}
	lacks := true
	for _, mount := range container.VolumeMounts {
		if !inTheWay(mount.MountPath) {
			continue
		}
		if mount.Name != wanted.Name || mount.SubPath != wanted.SubPath || mount.SubPathExpr != "" || absolute(mount.MountPath) != wanted.MountPath {
			return false, clash(mount.Name, mount.MountPath)
		}
		lacks = false
	}
	for _, device := range container.VolumeDevices {
		if inTheWay(device.DevicePath) {
			return false, clash(device.Name, device.DevicePath)
		}
	}
	return lacks, nil
}

// absolute returns where the kubelet puts a mount, whose path may be relative or untidy.
func absolute(at string) string {
	if !path.IsAbs(at) {
		at = "/" + at
	}
	return path.Clean(at)
}

func isTokenMount(mount corev1.VolumeMount) bool {
	return mount.Name == VolumeName && mount.MountPath == tokenFolder && mount.SubPath == "" && mount.ReadOnly
}
