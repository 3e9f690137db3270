groups:
  - name: rio-gateway
    rules:
      - alert: RioGatewayDown
        expr: up{job="rio-gateway"} == 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "The gateway does not answer"}
      - alert: RioBusDown
        expr: rio_bus_up == 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "The port of bus {{ $labels.bus }} is down"}
      - alert: RioModuleOffline
        expr: rio_module_up == 0 and on (instance, bus) rio_bus_up == 1
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.device }} is offline"}
      - alert: RioSafeModeEntered
        expr: increase(rio_safe_mode_entries_total[10m]) > 0
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.device }} has entered safe mode"}
      - alert: RioKeepAliveMarginLow
        expr: rio_keep_alive_margin_seconds < 0.25 * rio_safe_mode_timeout_seconds and rio_module_up == 1
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.device }} is close to its safe-mode timeout"}
      - alert: RioLineErrors
        expr: >-
          sum without (kind) (rate(rio_errors_total[5m])) > 0.05 * rate(rio_requests_total[5m])
          and rio_module_up == 1
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "Over 5 % of the requests to {{ $labels.device }} fail"}
      - alert: RioPulsesPossiblyLost
        expr: increase(rio_possible_pulse_losses_total[10m]) > 0
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.device }} may have lost pulses on a reset-on-read counter"}
      - alert: RioBrokerDown
        expr: rio_broker_connected == 0
        for: 2m
        labels: {severity: warning}
        annotations: {summary: "The gateway has no broker"}
      - alert: RioBrokerRefuses
        expr: rio_broker_refusals > 0
        for: 2m
        labels: {severity: warning}
        annotations: {summary: "The broker refuses some of the gateway's topics"}
      - alert: RioHistoryDropped
        expr: increase(rio_spool_dropped_total[10m]) > 0
        labels: {severity: warning}
        annotations: {summary: "The telemetry spool is dropping history"}
      - alert: RioStoreUnwritable
        expr: rio_store_writable == 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "The state file cannot be written and totals stand still"}
