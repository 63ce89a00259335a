# Prometheus alert rules for slabd. SlabdDown assumes a scrape job named slabd.
# After a change, run: promtool test rules alerts_test.yml
groups:
  - name: slabd
    rules:
      - alert: SlabdDown
        expr: up{job="slabd"} == 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: Prometheus cannot scrape slabd.
          description: Check that the process runs and that --http is reachable.

      - alert: SlabdRefusingStores
        expr: increase(memcached_item_no_memory_total[5m]) > 0
        labels:
          severity: warning
        annotations:
          summary: Stores are refused for lack of memory.
          description: Raise -m, or drop -M so that slabd may evict.

      - alert: SlabdMissingWhileEvicting
        expr: |
          sum without (command, status) (rate(memcached_commands_total{command="get", status="miss"}[10m]))
            / (sum without (command, status) (rate(memcached_commands_total{command="get"}[10m])) > 1)
            > 0.2
          and rate(memcached_items_evicted_total[10m]) > 0
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: Over 20% of gets miss while items are evicted.
          description: slabd top shows what a larger -m would gain.

      - alert: SlabdConnectionsNearLimit
        expr: memcached_current_connections / memcached_max_connections > 0.9
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: Over 90% of the connection limit is in use.
          description: Raise -c, or look for a client that leaks connections.

      - alert: SlabdRejectingConnections
        expr: increase(memcached_connections_rejected_total[5m]) > 0
        labels:
          severity: critical
        annotations:
          summary: Clients are turned away at the connection limit.
          description: Raise -c and the descriptor limit.

      - alert: SlabdSheddingConnections
        expr: increase(slabd_connections_shed_total[5m]) > 0
        labels:
          severity: warning
        annotations:
          summary: Connections were closed to keep buffer memory bounded.
          description: Look for clients that have stopped reading their replies.

      - alert: SlabdLoopSaturated
        expr: max without (loop) (slabd_loop_busy) > 0.9
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: An event loop is over 90% busy.
          description: Give slabd more cores and raise -t, or add a node.

      - alert: SlabdPanicked
        expr: increase(slabd_panics_total[15m]) > 0
        labels:
          severity: warning
        annotations:
          summary: slabd recovered from a panic.
          description: The log has the stack trace. Please report it as a bug.

      - alert: SlabdRestarting
        expr: resets(memcached_uptime_seconds[30m]) >= 3
        labels:
          severity: warning
        annotations:
          summary: The server restarted three times or more in 30 minutes.
          description: Check the log, and whether the container was killed for its memory.
