# Three independent nodes, slabd-0.slabd to slabd-2.slabd. Clients hash keys to them.
apiVersion: v1
kind: Service
metadata:
  name: slabd
  labels:
    app.kubernetes.io/name: slabd
spec:
  # Headless: a balanced address would send one key to different nodes.
  clusterIP: None
  selector:
    app.kubernetes.io/name: slabd
  ports:
    - {name: memcache, port: 11211}
    - {name: http, port: 9150}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: slabd
spec:
  serviceName: slabd
  replicas: 3
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      app.kubernetes.io/name: slabd
  template:
    metadata:
      labels:
        app.kubernetes.io/name: slabd
    spec:
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 60
      securityContext:
        runAsNonRoot: true
        runAsUser: 11211
        runAsGroup: 11211
        fsGroup: 11211
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: slabd
          # Build the Dockerfile, push it to your registry, and name it here.
          image: slabd
          imagePullPolicy: IfNotPresent
          # -m follows the memory limit, and -t the CPU limit.
          args: ["-e", "/data/cache", "--http", ":9150"]
          ports:
            - {name: memcache, containerPort: 11211}
            - {name: http, containerPort: 9150}
          resources:
            requests: {cpu: 500m, memory: 1Gi}
            limits: {cpu: "2", memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 1
            failureThreshold: 120
          readinessProbe:
            exec:
              command: [slabd, ping]
            timeoutSeconds: 5
          # Not ping: a node that is at its connection limit should keep its cache.
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          volumeMounts:
            - {name: data, mountPath: /data}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 2Gi}
