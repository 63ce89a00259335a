{{/* The whole MiB in a quantity, given (list NAME QUANTITY). */}}
{{- define "slabd.mib" -}}
{{- $text := toString (last .) -}}
{{- if not (regexMatch "^[0-9]+(\\.[0-9]+)?[MGT]i?$" $text) -}}
  {{- fail (printf "%s is %q: give a size such as 512Mi, 20Gi or 1Ti" (first .) $text) -}}
{{- end -}}
{{- $units := dict "M" 1e6 "G" 1e9 "T" 1e12 "Mi" 1048576 "Gi" 1073741824 "Ti" 1099511627776 -}}
{{- divf (mulf (regexFind "^[0-9.]+" $text) (get $units (regexFind "[A-Za-z]+$" $text))) 1048576 | floor | int64 -}}
{{- end }}

{{/*
The memory limit, in MiB, under which "-m auto" would choose memoryMiB: 24 for the process, 6.5 KiB
for each connection, and 32 and 1/32 of the limit for bytes in flight.
*/}}
{{- define "slabd.roomyLimit" -}}
{{- divf (mulf (addf .Values.memoryMiB 24 32 (divf (mulf .Values.maxConnections 6.5) 1024)) 32) 31 | ceil | int64 -}}
{{- end }}

{{/* The least limit under which slabd does not lower -m: 24 MiB for the process, and 1/256 for page tables. */}}
{{- define "slabd.leastLimit" -}}
{{- divf (mulf (addf .Values.memoryMiB 24) 256) 255 | ceil | int64 -}}
{{- end }}

{{/* A cache grows to its limit and stays there, so by default it asks the scheduler for all of it. */}}
{{- define "slabd.resources" -}}
{{- $given := .Values.resources | default dict | deepCopy -}}
{{- $limit := dig "limits" "memory" (printf "%sMi" (include "slabd.roomyLimit" .)) $given -}}
{{- merge $given (dict "limits" (dict "memory" $limit) "requests" (dict "memory" $limit)) | toYaml -}}
{{- end }}

{{/* The seconds to save or load a full cache, whose snapshot is about as large as -m. */}}
{{- define "slabd.snapshotSeconds" -}}
{{- if .Values.warmRestart.enabled -}}
  {{- divf .Values.memoryMiB .Values.warmRestart.diskMiBPerSecond | ceil | int64 -}}
{{- else -}}
  0
{{- end -}}
{{- end }}

{{/* The flash file leaves a tenth of its volume to the file system. */}}
{{- define "slabd.flashMiB" -}}
{{- div (mul (include "slabd.mib" (list "flash.volumeSize" .Values.flash.volumeSize)) 9) 10 -}}
{{- end }}
