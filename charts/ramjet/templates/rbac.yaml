{{- /* Each generated file of roles, and the component that it is bound to. */}}
{{- $holders := dict "ramjet-webhook" "webhook" }}
{{- if .Values.agent.enabled }}
{{- $_ := set $holders "ramjet-agent" "agent" }}
{{- end }}
{{- if .Values.startupTaint.enabled }}
{{- $_ := set $holders "ramjet-taint" "webhook" }}
{{- end }}

{{- range $file, $component := $holders }}
{{- $roles := $.Files.Get (printf "generated/rbac/%s.yaml" $file) | required "the chart has no generated roles: run `make chart-sync`" }}
{{- range $document := regexSplit "(?m)^---$" $roles -1 }}
{{- with $role := fromYaml $document }}
{{- $metadata := set $role.metadata "labels" (include "ramjet.labels" $ | fromYaml) }}
{{- if eq ($metadata.namespace | default "") "ramjet-system" }}
{{- $_ := set $metadata "namespace" $.Release.Namespace }}
{{- else if $metadata.namespace }}
{{- /* Keeps the names apart if the release is in that very namespace. */}}
{{- $_ := set $metadata "name" (printf "%s-%s" $metadata.name $metadata.namespace) }}
{{- end }}
{{- if $.Values.certManager.enabled }}
{{- $rules := list }}
{{- range $role.rules }}
{{- if or .nonResourceURLs (without (.resources | default list) "secrets" "mutatingwebhookconfigurations") }}
{{- $rules = append $rules . }}
{{- end }}
{{- end }}
{{- $_ := set $role "rules" $rules }}
{{- end }}
---
{{ toYaml $role }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $role.kind }}Binding
metadata:
  {{- toYaml $metadata | nindent 2 }}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: {{ $role.kind }}
  name: {{ $metadata.name }}
subjects:
  - kind: ServiceAccount
    name: ramjet-{{ $component }}
    namespace: {{ $.Release.Namespace | quote }}
{{- end }}
{{- end }}
{{- end }}

{{- range $component := values $holders | uniq | sortAlpha }}
---
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "ramjet.metadata" (list $ $component) | nindent 2 }}
{{- end }}
