{{/* Refuses what values.schema.json cannot express. */}}
{{- define "slabd.checks" -}}
{{- $v := .Values -}}
{{- $memory := int64 $v.memoryMiB -}}

{{- if not $v.image.repository -}}
  {{- fail "image.repository is not set: build the Dockerfile, push it to your registry, and name it there" -}}
{{- end -}}
{{- if regexMatch "[:@][^/]*$" $v.image.repository -}}
  {{- fail "image.repository has a tag or a digest: put that in image.tag" -}}
{{- end -}}
{{- /* A pod's revision label adds 11 characters to the name, and may have 63. */ -}}
{{- if not (regexMatch "^[a-z]([-a-z0-9]{0,50}[a-z0-9])?$" (include "slabd.name" .)) -}}
  {{- fail (printf "%q cannot name a Service and its pods: set fullnameOverride to at most 52 small letters, digits and hyphens, the first a letter" (include "slabd.name" .)) -}}
{{- end -}}
{{- range $label, $_ := include "slabd.labels" . | fromYaml -}}
  {{- if or (hasKey $v.podLabels $label) (hasKey $v.serviceMonitor.labels $label) -}}
    {{- fail (printf "the label %s is the chart's own: remove it from podLabels and serviceMonitor.labels" $label) -}}
  {{- end -}}
{{- end -}}

{{- /* Half a setting must not leave the cache open. */ -}}
{{- range $switch := list "tls" "auth" -}}
  {{- $s := get $v $switch -}}
  {{- if and $s.enabled (not $s.secretName) -}}
    {{- fail (printf "%s.enabled needs %s.secretName" $switch $switch) -}}
  {{- else if and $s.secretName (not $s.enabled) -}}
    {{- fail (printf "%s.secretName would have no effect: set %s.enabled=true, or remove it" $switch $switch) -}}
  {{- end -}}
{{- end -}}
{{- if and $v.tls.clientCertificates (not $v.tls.enabled) -}}
  {{- fail "tls.clientCertificates needs tls.enabled=true" -}}
{{- end -}}

{{- $resources := include "slabd.resources" . | fromYaml -}}
{{- $limit := include "slabd.mib" (list "resources.limits.memory" $resources.limits.memory) | int64 -}}
{{- if lt $limit (include "slabd.leastLimit" . | int64) -}}
  {{- fail (printf "resources.limits.memory of %v does not fit memoryMiB of %d: give at least %sMi, or leave it out" $resources.limits.memory $memory (include "slabd.leastLimit" .)) -}}
{{- end -}}
{{- if gt (include "slabd.mib" (list "resources.requests.memory" $resources.requests.memory) | int64) $limit -}}
  {{- fail (printf "resources.requests.memory of %v is over the limit of %v: raise memoryMiB, or leave it out" $resources.requests.memory $resources.limits.memory) -}}
{{- end -}}

{{- if $v.warmRestart.enabled -}}
  {{- /* A quarter more, for the file system and for tiny items, whose records are larger than they are. */ -}}
  {{- $least := div (mul $memory 5) 4 -}}
  {{- if lt (include "slabd.mib" (list "warmRestart.volumeSize" $v.warmRestart.volumeSize) | int64) $least -}}
    {{- fail (printf "warmRestart.volumeSize of %v cannot hold a cache of %d MiB: give at least %dMi" $v.warmRestart.volumeSize $memory $least) -}}
  {{- end -}}
{{- end -}}
{{- if and $v.flash.enabled (lt (include "slabd.flashMiB" . | int64) $memory) -}}
  {{- fail (printf "flash.volumeSize of %v would hold less than memory does: give several times memoryMiB" $v.flash.volumeSize) -}}
{{- end -}}

{{- /* The limit, the volumes, the Service and the probes depend on these flags. */ -}}
{{- $owned := dict
  "^(-m|--memory-limit)" "set memoryMiB"
  "^(-c|--conn-limit)" "set maxConnections"
  "^(-e|--memory-file)" "set warmRestart.enabled"
  "ext_path=" "set flash.enabled"
  "^(-Z|--enable-ssl)|ssl_(chain_cert|key|ca_cert|verify_mode)=" "use the values under tls"
  "^(-[SY]|--enable-sasl|--auth-file)" "use the values under auth"
  "^(-[plsd]|--(port|listen|unix-socket|daemon|http)($|[= ]))" "the Service and the probes need slabd in the foreground, on ports 11211 and 9150"
-}}
{{- range $arg := $v.extraArgs -}}
  {{- range $pattern, $instead := $owned -}}
    {{- if regexMatch $pattern (toString $arg) -}}
      {{- fail (printf "extraArgs may not have %q: %s" $arg $instead) -}}
    {{- end -}}
  {{- end -}}
  {{- /* slabd, like memcached, would ignore all but the first. */ -}}
  {{- if regexMatch "\\s-" (toString $arg) -}}
    {{- fail (printf "extraArgs has several flags in %q: make each an item of the list" $arg) -}}
  {{- end -}}
{{- end -}}
{{- end }}
