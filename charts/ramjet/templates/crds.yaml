{{- /* As templates, unlike in crds/, they are upgraded. The annotations keep users' bindings on uninstall. */}}
{{- range $path, $_ := .Files.Glob "generated/crd/*.yaml" }}
{{- $crd := $.Files.Get $path | fromYaml }}
{{- $keep := dict "helm.sh/resource-policy" "keep" "argocd.argoproj.io/sync-options" "Delete=false,Prune=false" }}
{{- $_ := merge $crd.metadata (dict "annotations" $keep "labels" (include "ramjet.labels" $ | fromYaml)) }}
---
{{ toYaml $crd }}
{{- end }}
