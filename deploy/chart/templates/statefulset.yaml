{{- include "slabd.checks" . -}}
{{- $v := .Values -}}
{{- $snapshotSeconds := include "slabd.snapshotSeconds" . -}}
{{- $claims := dict -}}
{{- if $v.warmRestart.enabled }}{{ $_ := set $claims "data" $v.warmRestart }}{{ end -}}
{{- if $v.flash.enabled }}{{ $_ := set $claims "flash" $v.flash }}{{ end -}}
{{- $secrets := dict -}}
{{- if $v.tls.enabled }}{{ $_ := set $secrets "tls" $v.tls.secretName }}{{ end -}}
{{- if $v.auth.enabled }}{{ $_ := set $secrets "auth" $v.auth.secretName }}{{ end -}}
apiVersion: apps/v1
kind: StatefulSet
metadata:
  {{- include "slabd.metadata" . | nindent 2 }}
spec:
  serviceName: {{ include "slabd.name" . | quote }}
  replicas: {{ int64 $v.replicas }}
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      {{- include "slabd.selector" . | nindent 6 }}
  template:
    metadata:
      # Not the chart's version, which would restart every pod at each upgrade.
      labels:
        {{- include "slabd.selector" . | nindent 8 }}
        {{- with $v.podLabels }}{{ toYaml . | nindent 8 }}{{ end }}
      {{- with $v.podAnnotations }}
      annotations: {{ toJson . }}
      {{- end }}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      # Kubernetes's default, and the time to save.
      terminationGracePeriodSeconds: {{ add 30 $snapshotSeconds }}
      {{- range $field, $value := pick $v "priorityClassName" "nodeSelector" "tolerations" "affinity" }}
      {{- with $value }}
      {{ $field }}: {{ toJson . }}
      {{- end }}
      {{- end }}
      {{- if not $v.affinity }}
      affinity:
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: kubernetes.io/hostname
                labelSelector:
                  matchLabels:
                    {{- include "slabd.selector" . | nindent 20 }}
      {{- end }}
      {{- with $v.image.pullSecrets }}
      imagePullSecrets:
        {{- range . }}
        - name: {{ quote . }}
        {{- end }}
      {{- end }}
      securityContext:
        {{- toYaml $v.podSecurityContext | nindent 8 }}
      containers:
        - name: slabd
          image: {{ print $v.image.repository (ternary "@" ":" (hasPrefix "sha256:" $v.image.tag)) $v.image.tag | quote }}
          imagePullPolicy: {{ $v.image.pullPolicy }}
          args:
            - --memory-limit={{ int64 $v.memoryMiB }}
            - --conn-limit={{ int64 $v.maxConnections }}
            - --http=:9150
            {{- if $v.tls.enabled }}
            - --enable-ssl
            - --extended=ssl_chain_cert=/etc/slabd/tls/tls.crt,ssl_key=/etc/slabd/tls/tls.key
            {{- end }}
            {{- if $v.tls.clientCertificates }}
            - --extended=ssl_verify_mode=2,ssl_ca_cert=/etc/slabd/tls/ca.crt
            {{- end }}
            {{- if $v.auth.enabled }}
            - --enable-sasl
            {{- end }}
            {{- if $v.warmRestart.enabled }}
            - --memory-file=/data/cache
            {{- end }}
            {{- if $v.flash.enabled }}
            - --extended=ext_path=/flash/cache:{{ include "slabd.flashMiB" . }}M
            {{- end }}
            {{- range $v.extraArgs }}
            - {{ kindIs "string" . | ternary . (int64 .) | quote }}
            {{- end }}
          {{- if $v.auth.enabled }}
          env:
            # Unlike the file of -Y, this one serves every protocol, and is read again when it changes.
            - {name: MEMCACHED_SASL_PWDB, value: /etc/slabd/auth/users}
          {{- end }}
          ports:
            - {name: memcache, containerPort: 11211}
            - {name: http, containerPort: 9150}
          resources:
            {{- include "slabd.resources" . | nindent 12 }}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          # A start reads the snapshot twice: to verify it, and to load it.
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 1
            failureThreshold: {{ add 120 (mul 2 $snapshotSeconds) }}
          readinessProbe:
            exec:
              command: [slabd, ping]
            timeoutSeconds: 5
          # Not ping: a node whose loops are overloaded should keep its cache.
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          {{- if or $claims $secrets }}
          volumeMounts:
            {{- range $name, $_ := $claims }}
            - {name: {{ $name }}, mountPath: /{{ $name }}}
            {{- end }}
            {{- range $name, $_ := $secrets }}
            - {name: {{ $name }}, mountPath: /etc/slabd/{{ $name }}, readOnly: true}
            {{- end }}
          {{- end }}
      {{- with $secrets }}
      volumes:
        {{- range $name, $secret := . }}
        - name: {{ $name }}
          secret: {secretName: {{ quote $secret }}}
        {{- end }}
      {{- end }}
  {{- with $claims }}
  # A node that returned to the pool with an old volume would serve values that have changed since.
  persistentVolumeClaimRetentionPolicy: {whenDeleted: Delete, whenScaled: Delete}
  volumeClaimTemplates:
    {{- range $name, $claim := . }}
    - metadata:
        name: {{ $name }}
      spec:
        accessModes: [ReadWriteOnce]
        {{- with $claim.storageClass }}
        storageClassName: {{ quote . }}
        {{- end }}
        resources:
          requests: {storage: {{ $claim.volumeSize }}}
    {{- end }}
  {{- end }}
