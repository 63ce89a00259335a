apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "slabd.metadata" . | nindent 2 }}
spec:
  maxUnavailable: {{ int64 .Values.maxUnavailable }}
  # A pod that cannot start must not hold up a drain.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      {{- include "slabd.selector" . | nindent 6 }}
