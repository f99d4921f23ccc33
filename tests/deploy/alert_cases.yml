# For `promtool test rules`. In each case the instance `bad` must fire, and no other.
rule_files: [../../config/deploy/prometheus/alerts.yml]
evaluation_interval: 1m
tests:
  - name: the first error, and a later one
    interval: 1m
    input_series:
      - {series: 'divplugin_searches_total{instance="bad", reason="error"}', values: _x20 1x30 2x30}
      - {series: 'divplugin_searches_total{instance="good", reason="optimal"}', values: _x20 1+5x60}
      - {series: 'divplugin_searches_total{instance="unscraped", reason="error"}', values: 3x11 stale _x4 3x60}
      - {series: 'up{instance="unscraped"}', values: 1x11 0x4 1x60}
    alert_rule_test:
      - eval_time: 24m
        alertname: DivpluginSearchErrors
        exp_alerts: &errors
          - exp_labels: {instance: bad, reason: error, severity: warning}
            exp_annotations:
              summary: Searches could not be diversified. See not_optimal in the log, or run divplugin check.
      - {eval_time: 45m, alertname: DivpluginSearchErrors, exp_alerts: []}
      - {eval_time: 55m, alertname: DivpluginSearchErrors, exp_alerts: *errors}

  - name: searches without an entry keep coming
    interval: 1m
    input_series:
      - {series: 'divplugin_skipped_total{instance="bad", why="no_entry"}', values: 1+2x30}
      - {series: 'divplugin_skipped_total{instance="good", why="no_entry"}', values: 1x19 2x10}
      - {series: 'divplugin_skipped_total{instance="good", why="count"}', values: 1+2x30}
    alert_rule_test:
      - eval_time: 25m
        alertname: DivpluginSearchesWithoutEntry
        exp_alerts:
          - exp_labels: {instance: bad, why: no_entry, severity: info}
            exp_annotations:
              summary: Clients search an index or alias that has no entry. See skipped in the log.

  - name: server errors
    interval: 1m
    input_series:
      - {series: 'divplugin_requests_total{instance="bad", kind="untouched", status="502"}', values: 1+2x20}
      - {series: 'divplugin_requests_total{instance="bad", kind="diversified", status="200"}', values: 1+100x20}
      - {series: 'divplugin_requests_total{instance="good", kind="untouched", status="502"}', values: 1+1x20}
      - {series: 'divplugin_requests_total{instance="good", kind="untouched", status="404"}', values: 1+200x20}
    alert_rule_test:
      - eval_time: 15m
        alertname: DivpluginServerErrors
        exp_alerts:
          - exp_labels: {instance: bad, severity: critical}
            exp_annotations:
              summary: Over 1% of requests get a server error. The cluster may be down or slow.

  - name: the first search at a limit, and a later one
    interval: 1m
    input_series:
      - {series: 'divplugin_limited_total{instance="bad", limit="max_concurrent"}', values: _x20 1x30 2x30}
      - {series: 'divplugin_limited_total{instance="bad", limit="max_body"}', values: 3x80}
      - {series: 'divplugin_limited_total{instance="unscraped", limit="max_body"}', values: 3x11 stale _x4 3x60}
      - {series: 'up{instance="unscraped"}', values: 1x11 0x4 1x60}
    alert_rule_test:
      - eval_time: 24m
        alertname: DivpluginLimitReached
        exp_alerts: &limited
          - exp_labels: {instance: bad, limit: max_concurrent, severity: warning}
            exp_annotations:
              summary: Searches met limits.max_concurrent. Add workers or replicas, or raise it.
      - {eval_time: 45m, alertname: DivpluginLimitReached, exp_alerts: []}
      - {eval_time: 55m, alertname: DivpluginLimitReached, exp_alerts: *limited}

  - name: time-outs and depth count together
    interval: 1m
    input_series:
      - {series: 'divplugin_searches_total{instance="bad", reason="timeout"}', values: 1+3x30}
      - {series: 'divplugin_searches_total{instance="bad", reason="max_depth"}', values: 1+3x30}
      - {series: 'divplugin_searches_total{instance="bad", reason="optimal"}', values: 1+94x30}
      - {series: 'divplugin_searches_total{instance="good", reason="timeout"}', values: 1+3x30}
      - {series: 'divplugin_searches_total{instance="good", reason="sorted"}', values: 1+97x30}
    alert_rule_test:
      - eval_time: 25m
        alertname: DivpluginSearchesCutShort
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations:
              summary: Over 5% of searches end in timeout or max_depth, so pages may be short.

  - name: the cache is both full and missing
    interval: 1m
    input_series:
      - {series: 'divplugin_cache_bytes{instance="bad"}', values: 1070000000x45}
      - {series: 'divplugin_cache_lookups_total{instance="bad", kind="terms", result="miss"}', values: 1+60x45}
      - {series: 'divplugin_cache_lookups_total{instance="bad", kind="terms", result="hit"}', values: 1+40x45}
      - {series: 'divplugin_cache_bytes{instance="hitting"}', values: 1070000000x45}
      - {series: 'divplugin_cache_lookups_total{instance="hitting", kind="terms", result="miss"}', values: 1+10x45}
      - {series: 'divplugin_cache_lookups_total{instance="hitting", kind="terms", result="hit"}', values: 1+90x45}
      - {series: 'divplugin_cache_bytes{instance="roomy"}', values: 500000000x45}
      - {series: 'divplugin_cache_lookups_total{instance="roomy", kind="terms", result="miss"}', values: 1+60x45}
    alert_rule_test:
      - eval_time: 40m
        alertname: DivpluginCacheTooSmall
        exp_alerts:
          - exp_labels: {instance: bad, severity: info}
            exp_annotations:
              summary: The cache is full and most lookups miss. Raise cache.size.
