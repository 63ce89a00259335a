{{- define "slabd.name" -}}
{{- .Values.fullnameOverride | default (ternary .Release.Name (printf "%s-slabd" .Release.Name) (contains "slabd" .Release.Name)) -}}
{{- end }}

{{- define "slabd.selector" -}}
app.kubernetes.io/name: slabd
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "slabd.labels" -}}
{{ include "slabd.selector" . }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
helm.sh/chart: {{ printf "slabd-%s" .Chart.Version | replace "+" "_" }}
{{- end }}

{{- define "slabd.metadata" -}}
name: {{ include "slabd.name" . | quote }}
namespace: {{ .Release.Namespace | quote }}
labels:
  {{- include "slabd.labels" . | nindent 2 }}
{{- end }}
