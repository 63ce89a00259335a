apiVersion: v2
name: slabd
description: A pool of slabd nodes, a drop-in replacement for memcached
type: application
version: 1.0.0
# The first release in which a StatefulSet can delete its volumes.
kubeVersion: ">=1.27.0-0"
keywords: [cache, memcached]
