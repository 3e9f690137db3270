# promtool test rules alerts_test.yml
rule_files: [alerts.yml]

tests:
  - name: each fault raises its alert, and a healthy neighbour none
    interval: 1m
    input_series:
      - {series: rio_broker_refusals, values: 0x9 1x20}
      - {series: 'up{job="rio-gateway"}', values: 1x4 0x15}
      - {series: 'rio_broker_connected', values: 1x4 0x15}
      - {series: 'rio_store_writable', values: 1x4 0x15}
      - {series: 'rio_spool_dropped_total', values: 0x14 1+1x5}
      - {series: 'rio_bus_up{bus="main"}', values: 1x20}
      - {series: 'rio_bus_up{bus="yard"}', values: 1x4 0x15}
      - {series: 'rio_module_up{bus="main", device="good"}', values: 1x20}
      - {series: 'rio_module_up{bus="main", device="bad"}', values: 1x20}
      - {series: 'rio_module_up{bus="main", device="dead"}', values: 1x4 0x15}
      - {series: 'rio_module_up{bus="yard", device="cut_off"}', values: 1x4 0x15}
      - {series: 'rio_requests_total{bus="main", device="good"}', values: 0+600x20}
      - {series: 'rio_errors_total{bus="main", device="good", kind="timeout"}', values: 0+1x20}
      - {series: 'rio_safe_mode_timeout_seconds{bus="main", device="good"}', values: 10x20}
      - {series: 'rio_keep_alive_margin_seconds{bus="main", device="good"}', values: 6.9x20}
      - {series: 'rio_safe_mode_entries_total{bus="main", device="good"}', values: 0x20}
      - {series: 'rio_possible_pulse_losses_total{bus="main", device="good"}', values: 0x20}
      - {series: 'rio_requests_total{bus="main", device="bad"}', values: 0+600x20}
      - {series: 'rio_errors_total{bus="main", device="bad", kind="timeout"}', values: 0x4 60+60x15}
      - {series: 'rio_safe_mode_timeout_seconds{bus="main", device="bad"}', values: 10x20}
      - {series: 'rio_keep_alive_margin_seconds{bus="main", device="bad"}', values: 6.9x4 2x15}
      - {series: 'rio_safe_mode_entries_total{bus="main", device="bad"}', values: 0x14 1x5}
      - {series: 'rio_possible_pulse_losses_total{bus="main", device="bad"}', values: 0x14 1x5}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 4m, exp_samples: []}
    alert_rule_test:
      - alertname: RioGatewayDown
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: critical, job: rio-gateway}
            exp_annotations: {summary: The gateway does not answer}
      - alertname: RioBusDown
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: critical, bus: yard}
            exp_annotations: {summary: The port of bus yard is down}
      - alertname: RioModuleOffline
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: critical, bus: main, device: dead}
            exp_annotations: {summary: dead is offline}
      - alertname: RioSafeModeEntered
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: critical, bus: main, device: bad}
            exp_annotations: {summary: bad has entered safe mode}
      - alertname: RioKeepAliveMarginLow
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, bus: main, device: bad}
            exp_annotations: {summary: bad is close to its safe-mode timeout}
      - alertname: RioLineErrors
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, bus: main, device: bad}
            exp_annotations: {summary: Over 5 % of the requests to bad fail}
      - alertname: RioPulsesPossiblyLost
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, bus: main, device: bad}
            exp_annotations: {summary: bad may have lost pulses on a reset-on-read counter}
      - alertname: RioBrokerDown
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: The gateway has no broker}
      - alertname: RioBrokerRefuses
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "The broker refuses some of the gateway's topics"}
      - alertname: RioHistoryDropped
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: The telemetry spool is dropping history}
      - alertname: RioStoreUnwritable
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: The state file cannot be written and totals stand still}
