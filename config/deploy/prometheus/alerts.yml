# The alerts of docs/operations.md. The thresholds are starting points.
groups:
  - name: divplugin
    rules:
      # A counter's series begins with its first event, which increase() cannot see. So the second half takes a
      # series that is new, unless it was missing only because a scrape failed.
      - alert: DivpluginSearchErrors
        expr: |
          increase(divplugin_searches_total{reason="error"}[10m]) > 0
          or (
            divplugin_searches_total{reason="error"} unless divplugin_searches_total offset 10m
            unless on (job, instance) up offset 10m == 0
          )
        labels: {severity: warning}
        annotations:
          summary: Searches could not be diversified. See not_optimal in the log, or run divplugin check.

      - alert: DivpluginSearchesWithoutEntry
        expr: rate(divplugin_skipped_total{why="no_entry"}[10m]) > 0
        for: 15m
        labels: {severity: info}
        annotations:
          summary: Clients search an index or alias that has no entry. See skipped in the log.

      - alert: DivpluginServerErrors
        expr: |
          sum by (job, instance) (rate(divplugin_requests_total{status=~"50."}[5m]))
          / sum by (job, instance) (rate(divplugin_requests_total[5m])) > 0.01
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Over 1% of requests get a server error. The cluster may be down or slow.

      # The second half is as in DivpluginSearchErrors.
      - alert: DivpluginLimitReached
        expr: |
          increase(divplugin_limited_total[10m]) > 0
          or (
            divplugin_limited_total unless divplugin_limited_total offset 10m
            unless on (job, instance) up offset 10m == 0
          )
        labels: {severity: warning}
        annotations:
          summary: Searches met limits.{{ $labels.limit }}. Add workers or replicas, or raise it.

      - alert: DivpluginSearchesCutShort
        expr: |
          sum by (job, instance) (rate(divplugin_searches_total{reason=~"timeout|max_depth"}[10m]))
          / sum by (job, instance) (rate(divplugin_searches_total[10m])) > 0.05
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Over 5% of searches end in timeout or max_depth, so pages may be short.

      # divplugin_cache_bytes is the sum over all workers: replace 4 * 256 with your workers * cache.size in mb.
      - alert: DivpluginCacheTooSmall
        expr: |
          sum by (job, instance) (rate(divplugin_cache_lookups_total{result="miss"}[10m]))
          / sum by (job, instance) (rate(divplugin_cache_lookups_total[10m])) > 0.5
          and on (job, instance) divplugin_cache_bytes > 0.9 * 4 * 256 * 1024^2
        for: 30m
        labels: {severity: info}
        annotations:
          summary: The cache is full and most lookups miss. Raise cache.size.
