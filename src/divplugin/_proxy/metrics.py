"""Prometheus metrics. With several workers, each writes to a file and any of them can report the sum."""

import os
from functools import cache
from typing import Any

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, disable_created_metrics, generate_latest
from prometheus_client.multiprocess import MultiProcessCollector

from divplugin._features.context import Trace
from divplugin._request.plan import Plan
from divplugin._routes.tally import Tally
from divplugin._search.result import Report

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30)
_HITS = (25, 50, 100, 250, 500, 1000, 2500, 5000, 10_000)


@cache
def _labelled(metric: Counter | Histogram, *labels: str | int) -> Any:
    return metric.labels(*labels)


class Metrics(Tally):
    """Those of one worker, under any generation of its settings."""

    def __init__(self) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        own = self._registry = CollectorRegistry()
        self._requests = Counter("divplugin_requests", "Requests answered.", ["kind", "status"], registry=own)
        self._request_seconds = Histogram(
            "divplugin_request_seconds", "Time to answer a request.", ["kind"], buckets=_SECONDS, registry=own
        )
        self._searches = Counter("divplugin_searches", "Diversified searches, by outcome.", ["reason"], registry=own)
        self._phase_seconds = Histogram(
            "divplugin_phase_seconds", "Time of one search in each phase.", ["phase"], buckets=_SECONDS, registry=own
        )
        self._depth = Histogram("divplugin_depth_hits", "Hits read for one search.", buckets=_HITS, registry=own)
        self._hidden = Counter("divplugin_hidden_hits", "Hits passed over as similar.", registry=own)
        self._limited = Counter("divplugin_limited", "Searches that met a limit.", ["limit"], registry=own)
        self._skipped = Counter("divplugin_skipped", "Searches relayed as they were, by cause.", ["why"], registry=own)
        self._reports = Counter(
            "divplugin_reports", "Searches to be reported on, by outcome.", ["reason"], registry=own
        )
        self._entry_searches = Counter(
            "divplugin_entry_searches", "Searches under each entry.", ["entry", "mode", "changed"], registry=own
        )
        self._entry_hidden = Counter(
            "divplugin_entry_hidden_hits", "Hits passed over under each entry.", ["entry", "mode"], registry=own
        )
        self._lookups = Counter("divplugin_cache_lookups", "Cache lookups.", ["kind", "result"], registry=own)
        self.cache_bytes = Gauge(
            "divplugin_cache_bytes", "Size of the cache.", multiprocess_mode="livesum", registry=own
        )
        self._in_flight = Gauge(
            "divplugin_searches_in_flight", "Diversified searches under way.", multiprocess_mode="livesum", registry=own
        )

    def count_in_flight(self, change: int) -> None:
        super().count_in_flight(change)
        self._in_flight.set(self.searches_in_flight)

    def request(self, kind: str, status: int, seconds: float) -> None:
        _labelled(self._requests, kind, status).inc()
        _labelled(self._request_seconds, kind).observe(seconds)

    def limited(self, limit: str) -> None:
        self._limited.labels(limit).inc()

    def skipped(self, why: str) -> None:
        _labelled(self._skipped, why).inc()

    def report(self, reason: str) -> None:
        _labelled(self._reports, reason).inc()

    def entry(self, plan: Plan, mode: str, *, changed: bool, hidden: int) -> None:
        if plan.entry:
            _labelled(self._entry_searches, plan.entry.name, mode, "true" if changed else "false").inc()
            _labelled(self._entry_hidden, plan.entry.name, mode).inc(hidden)

    def search(self, report: Report, trace: Trace, cache_bytes: int) -> None:
        self.cache_bytes.set(cache_bytes)
        _labelled(self._searches, report.reason or "optimal").inc()
        self._depth.observe(report.examined)
        self._hidden.inc(report.hidden)
        for phase, seconds in trace.seconds.items():
            _labelled(self._phase_seconds, phase).observe(seconds)
        for labels, count in trace.cache.items():
            _labelled(self._lookups, *labels).inc(count)

    def exposition(self) -> bytes:
        if "PROMETHEUS_MULTIPROC_DIR" not in os.environ:
            return generate_latest(self._registry)
        registry = CollectorRegistry()
        MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
        return generate_latest(registry)
