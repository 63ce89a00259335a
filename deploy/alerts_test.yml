# In each test, the instance "bad" must fire the alert and no other instance may.
rule_files:
  - alerts.yml
tests:
  - interval: 1m
    input_series:
      - series: 'up{job="slabd", instance="bad"}'
        values: 0x60
      - series: 'up{job="slabd", instance="good"}'
        values: 1x60
    alert_rule_test:
      - alertname: SlabdDown
        eval_time: 50m
        exp_alerts:
          - exp_labels: {job: slabd, instance: bad, severity: critical}
            exp_annotations:
              summary: Prometheus cannot scrape slabd.
              description: Check that the process runs and that --http is reachable.

  - interval: 1m
    input_series:
      - series: 'memcached_item_no_memory_total{job="slabd", instance="bad"}'
        values: 0+1x60
      - series: 'memcached_item_no_memory_total{job="slabd", instance="good"}'
        values: 7x60
    alert_rule_test:
      - alertname: SlabdRefusingStores
        eval_time: 50m
        exp_alerts:
          - exp_labels: {job: slabd, instance: bad, severity: warning}
            exp_annotations:
              summary: Stores are refused for lack of memory.
              description: Raise -m, or drop -M so that slabd may evict.

  - interval: 1m
    input_series:
      - series: 'memcached_commands_total{job="slabd", instance="bad", command="get", status="hit"}'
        values: 0+700x60
      - series: 'memcached_commands_total{job="slabd", instance="bad", command="get", status="miss"}'
        values: 0+300x60
      - series: 'memcached_items_evicted_total{job="slabd", instance="bad"}'
        values: 0+5x60
      - series: 'memcached_commands_total{job="slabd", instance="good", command="get", status="hit"}'
        values: 0+900x60
      - series: 'memcached_commands_total{job="slabd", instance="good", command="get", status="miss"}'
        values: 0+100x60
      - series: 'memcached_items_evicted_total{job="slabd", instance="good"}'
        values: 0+5x60
      - series: 'memcached_commands_total{job="slabd", instance="not-evicting", command="get", status="hit"}'
        values: 0+700x60
      - series: 'memcached_commands_total{job="slabd", instance="not-evicting", command="get", status="miss"}'
        values: 0+300x60
      - series: 'memcached_items_evicted_total{job="slabd", instance="not-evicting"}'
        values: 9x60
      - series: 'memcached_commands_total{job="slabd", instance="nearly-idle", command="get", status="hit"}'
        values: 0+7x60
      - series: 'memcached_commands_total{job="slabd", instance="nearly-idle", command="get", status="miss"}'
        values: 0+3x60
      - series: 'memcached_items_evicted_total{job="slabd", instance="nearly-idle"}'
        values: 0+5x60
    alert_rule_test:
      - alertname: SlabdMissingWhileEvicting
        eval_time: 50m
        exp_alerts:
          - exp_labels: {job: slabd, instance: bad, severity: warning}
            exp_annotations:
              summary: Over 20% of gets miss while items are evicted.
              description: slabd top shows what a larger -m would gain.

  - interval: 1m
    input_series:
      - series: 'memcached_current_connections{job="slabd", instance="bad"}'
        values: 950x60
      - series: 'memcached_max_connections{job="slabd", instance="bad"}'
        values: 1000x60
      - series: 'memcached_current_connections{job="slabd", instance="good"}'
        values: 850x60
      - series: 'memcached_max_connections{job="slabd", instance="good"}'
        values: 1000x60
    alert_rule_test:
      - alertname: SlabdConnectionsNearLimit
        eval_time: 50m
        exp_alerts:
          - exp_labels: {job: slabd, instance: bad, severity: warning}
            exp_annotations:
              summary: Over 90% of the connection limit is in use.
              description: Raise -c, or look for a client that leaks connections.

  - interval: 1m
    input_series:
      - series: 'memcached_connections_rejected_total{job="slabd", instance="bad"}'
        values: 0+1x60
      - series: 'memcached_connections_rejected_total{job="slabd", instance="good"}'
        values: 7x60
    alert_rule_test:
      - alertname: SlabdRejectingConnections
        eval_time: 50m
        exp_alerts:
          - exp_labels: {job: slabd, instance: bad, severity: critical}
            exp_annotations:
              summary: Clients are turned away at the connection limit.
              description: Raise -c and the descriptor limit.

  - interval: 1m
    input_series:
      - series: 'slabd_connections_shed_total{job="slabd", instance="bad"}'
        values: 0+1x60
      - series: 'slabd_connections_shed_total{job="slabd", instance="good"}'
        values: 7x60
    alert_rule_test:
      - alertname: SlabdSheddingConnections
        eval_time: 50m
        exp_alerts:
          - exp_labels: {job: slabd, instance: bad, severity: warning}
            exp_annotations:
              summary: Connections were closed to keep buffer memory bounded.
              description: Look for clients that have stopped reading their replies.

  - interval: 1m
    input_series:
      - series: 'slabd_loop_busy{job="slabd", instance="bad", loop="0"}'
        values: 0.95x60
      - series: 'slabd_loop_busy{job="slabd", instance="bad", loop="1"}'
        values: 0.1x60
      - series: 'slabd_loop_busy{job="slabd", instance="good", loop="0"}'
        values: 0.5x45 0.95x15
      - series: 'slabd_loop_busy{job="slabd", instance="good", loop="1"}'
        values: 0.5x60
    alert_rule_test:
      - alertname: SlabdLoopSaturated
        eval_time: 50m
        exp_alerts:
          - exp_labels: {job: slabd, instance: bad, severity: warning}
            exp_annotations:
              summary: An event loop is over 90% busy.
              description: Give slabd more cores and raise -t, or add a node.

  - interval: 1m
    input_series:
      - series: 'slabd_panics_total{job="slabd", instance="bad"}'
        values: 0x45 1x15
      - series: 'slabd_panics_total{job="slabd", instance="good"}'
        values: 0x5 1x55
    alert_rule_test:
      - alertname: SlabdPanicked
        eval_time: 50m
        exp_alerts:
          - exp_labels: {job: slabd, instance: bad, severity: warning}
            exp_annotations:
              summary: slabd recovered from a panic.
              description: The log has the stack trace. Please report it as a bug.

  - interval: 1m
    input_series:
      - series: 'memcached_uptime_seconds{job="slabd", instance="bad"}'
        values: 0+60x30 0+60x4 0+60x4 0+60x20
      - series: 'memcached_uptime_seconds{job="slabd", instance="good"}'
        values: 0+60x40 0+60x20
    alert_rule_test:
      - alertname: SlabdRestarting
        eval_time: 50m
        exp_alerts:
          - exp_labels: {job: slabd, instance: bad, severity: warning}
            exp_annotations:
              summary: The server restarted three times or more in 30 minutes.
              description: Check the log, and whether the container was killed for its memory.
