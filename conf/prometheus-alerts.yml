# Sample alerts for Prometheus. The first takes the scrape job to be called xrayd.
groups:
  - name: xrayd
    rules:
      - alert: XraydDown
        expr: up{job="xrayd"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer."

      - alert: XraydExportHeld
        expr: xrayd_export_held == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.export }} may have lost writes in a crash. Stop its clients, then run xrayctl resume."

      - alert: XraydLockLost
        expr: xrayd_export_lost == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.export }} was taken over, and this gateway no longer serves it."

      - alert: XraydStoreRefusesWrites
        expr: xrayd_dirty_refused_bytes > 0
        labels: {severity: critical}
        annotations:
          summary: "The store of {{ $labels.export }} refuses writes that exist only in RAM. Do not stop the server."

      - alert: XraydStoreErrors
        expr: increase(xrayd_store_errors_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "The store of {{ $labels.export }} has failed some operations."

      - alert: XraydSlowReads
        expr: histogram_quantile(0.99, rate(xrayd_request_duration_seconds_bucket{type="read"}[5m])) > 0.5
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "One read in a hundred of {{ $labels.export }} takes over half a second."

      - alert: XraydPolicyFallsBehind
        expr: rate(xrayd_dropped_hints_total[10m]) > ignoring (type) 0.1 * rate(xrayd_requests_total{type="read"}[10m])
        for: 30m
        labels: {severity: info}
        annotations:
          summary: "The policy of {{ $labels.export }} is short of CPU time, which costs hits."
