{{- if .Values.certManager.enabled }}
{{- $metadata := include "ramjet.metadata" (list . "webhook") | fromYaml }}
{{- if not .Values.certManager.issuerRef }}
# A long-lived CA, so that renewing the serving certificate leaves the caBundle as it is.
apiVersion: cert-manager.io/v1
kind: Issuer
metadata:
  {{- merge (dict "name" "ramjet-self-signed") $metadata | toYaml | nindent 2 }}
spec:
  selfSigned: {}
---
apiVersion: cert-manager.io/v1
kind: Certificate
metadata:
  {{- merge (dict "name" "ramjet-ca") $metadata | toYaml | nindent 2 }}
spec:
  isCA: true
  commonName: Ramjet webhook CA
  secretName: ramjet-ca
  duration: 87600h
  privateKey: {algorithm: ECDSA, rotationPolicy: Never}
  issuerRef: {name: ramjet-self-signed}
---
apiVersion: cert-manager.io/v1
kind: Issuer
metadata:
  {{- merge (dict "name" "ramjet-ca") $metadata | toYaml | nindent 2 }}
spec:
  ca: {secretName: ramjet-ca}
---
{{- end }}
apiVersion: cert-manager.io/v1
kind: Certificate
metadata:
  {{- toYaml $metadata | nindent 2 }}
spec:
  dnsNames: [ramjet-webhook.{{ .Release.Namespace }}.svc]
  secretName: ramjet-webhook-issued
  privateKey: {algorithm: ECDSA, rotationPolicy: Always}
  usages: [digital signature, server auth]
  issuerRef:
    {{- .Values.certManager.issuerRef | default (dict "name" "ramjet-ca") | toYaml | nindent 4 }}
{{- end }}
