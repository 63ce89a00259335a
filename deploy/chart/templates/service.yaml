apiVersion: v1
kind: Service
metadata:
  {{- include "slabd.metadata" . | nindent 2 }}
spec:
  # Headless: a balanced address would send one key to different nodes.
  clusterIP: None
  # Clients that find the nodes in DNS then keep a starting node's keys on it.
  publishNotReadyAddresses: true
  selector:
    {{- include "slabd.selector" . | nindent 4 }}
  ports:
    - {name: memcache, port: 11211, targetPort: memcache}
    - {name: http, port: 9150, targetPort: http}
