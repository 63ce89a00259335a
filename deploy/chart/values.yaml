# docs/kubernetes.md explains these. A name that is not here is refused.

image:
  # Required. Build the Dockerfile, push it to your registry, and name it here.
  repository: ""
  tag: latest
  pullPolicy: IfNotPresent
  pullSecrets: [] # names of Secrets

# The name of the Service and the StatefulSet. By default, RELEASE-slabd, or RELEASE if that has "slabd" in it.
fullnameOverride: ""

# Independent nodes, to which clients hash their keys.
replicas: 3
# How many of them a drain may take down at once.
maxUnavailable: 1

memoryMiB: 1024 # -m, for each node
maxConnections: 10000 # -c
# More flags, as in ["-I", "4m", "-o", "idle_timeout=600"].
extraArgs: []

# The CPU limit sets the number of event loops. The memory limit and request follow
# memoryMiB and maxConnections unless you give them.
resources:
  requests:
    cpu: 500m
  limits:
    cpu: 2

tls:
  enabled: false
  # A Secret with tls.crt and tls.key.
  secretName: ""
  # Let in only clients whose certificates the Secret's ca.crt has signed.
  clientCertificates: false

auth:
  enabled: false
  # A Secret whose key "users" has lines of user:password.
  secretName: ""

# Save the cache when a pod stops, and load it when the pod returns.
warmRestart:
  enabled: false
  volumeSize: 2Gi
  storageClass: "" # the cluster's default
  # The least that the volume reads and writes. The times allowed to stop and to start follow from it.
  # This is about what a small network disk does.
  diskMiBPerSecond: 50

# Keep cold values on a volume, which should be a local SSD.
flash:
  enabled: false
  volumeSize: 20Gi
  storageClass: ""

# For the Prometheus Operator.
serviceMonitor:
  enabled: false
  interval: 30s
  labels: {} # those that your Prometheus selects by

podAnnotations: {}
podLabels: {}
priorityClassName: ""
nodeSelector: {}
tolerations: []
# By default, the pods prefer different machines.
affinity: {}
# Set the three ids to null where the platform chooses them, as OpenShift does.
podSecurityContext:
  runAsNonRoot: true
  runAsUser: 11211
  runAsGroup: 11211
  fsGroup: 11211
  fsGroupChangePolicy: OnRootMismatch
  seccompProfile:
    type: RuntimeDefault
