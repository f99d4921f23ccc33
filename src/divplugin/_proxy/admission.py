"""Admits diversified searches, runs them, and accounts for them."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from divplugin._config.settings import Settings
from divplugin._errors import ProxyError, TooBusy
from divplugin._features.context import Context, Services
from divplugin._proxy.http.exchange import Exchange
from divplugin._proxy.http.replies import reply_format
from divplugin._proxy.metrics import Metrics
from divplugin._proxy.reports import Reports
from divplugin._proxy.search_log import about
from divplugin._proxy.skips import SkipLog
from divplugin._request.classify import Classified, classify, unread
from divplugin._request.plan import Plan
from divplugin._request.query import Query
from divplugin._search.fallback import NotDiversified, Ordinary
from divplugin._search.result import Report, Result
from divplugin._search.search import search

T = TypeVar("T")

_QUICK_BYTES = 1 << 15

_log = logging.getLogger("divplugin")


class Admission:
    def __init__(self, settings: Settings, services: Services, metrics: Metrics) -> None:
        self.settings = settings
        self.services = services
        self.reports = Reports(services, metrics)
        self._metrics = metrics
        self._skip_log = SkipLog()

    async def parse(self, text: bytes, parser: Callable[[], T]) -> T:
        """Read a body, off the event loop if it is large."""
        return await self.services.pool.run(parser, quick=len(text) < _QUICK_BYTES)

    def classify(self, exchange: Exchange, query: Query) -> Classified:
        return classify(query, self.settings.entry_for(query.expression), smile=reply_format(exchange) == "smile")

    def only_reports(self, query: Query) -> bool:
        """Whether the entry is one under which the client must get the engine's own answer."""
        entry = self.settings.entry_for(query.expression)
        return entry is not None and entry.mode == "report"

    def leave_unread(self, exchange: Exchange, query: Query) -> None:
        self.leave(exchange, unread(query, self.settings.entry_for(query.expression)))

    def leave(self, exchange: Exchange, found: Classified) -> None:
        """Account for a search that is relayed as it is."""
        if found.skip:
            exchange.skipped = found.skip
            if self.settings.access_log and (entry := self.settings.entry_for(found.query.expression)):
                exchange.entry = entry.name
            self._metrics.skipped(found.skip)
            self._skip_log.note(found.query.expression, found.skip)
        if found.to_report:
            exchange.to_report.append(found.to_report)

    def begin_reports(self, exchange: Exchange) -> None:
        self.reports.begin(exchange, busy=self._metrics.searches_in_flight >= self.services.limits.max_concurrent)

    def admits(self, exchange: Exchange, plan: Plan) -> bool:
        """Whether there is room for one more search. If so, `run` it at once; if not, relay the ordinary one."""
        most = self.services.limits.max_concurrent
        if self._metrics.searches_in_flight < most:
            return True
        self.at_limit(
            exchange, plan, "max_concurrent", TooBusy(f"limits.max_concurrent ({most}) searches are under way")
        )
        return False

    def at_limit(self, exchange: Exchange, plan: Plan, limit: str, error: ProxyError) -> None:
        """Raises the error if `on_error` says so."""
        exchange.kind = "limited"
        self._metrics.limited(limit)
        _log_search(exchange, plan, logging.WARNING, {"reason": limit, "message": str(error)})
        if plan.options.on_error == "fail":
            raise error
        self.leave(exchange, Classified(plan.query, skip="limit"))
        exchange.notes.append(f"not diversified: {error}")

    async def run(self, exchange: Exchange, plan: Plan, ordinary: Ordinary) -> tuple[Result, Report]:
        exchange.kind = "diversified"
        began, context = time.monotonic(), Context(self.services, exchange.client)
        try:
            with self.slot():
                result, report = await search(context, plan, ordinary)
        except NotDiversified as failure:
            self._account(exchange, plan, context, failure.report, time.monotonic() - began)
            raise failure.error from None
        self._account(exchange, plan, context, report, time.monotonic() - began)
        if report.message:
            exchange.notes.append(f"not diversified: {report.message}")
        return result, report

    @contextmanager
    def slot(self) -> Iterator[None]:
        """Counts as a search in flight."""
        self._metrics.count_in_flight(+1)
        try:
            yield
        finally:
            self._metrics.count_in_flight(-1)

    def _account(self, exchange: Exchange, plan: Plan, context: Context, report: Report, seconds: float) -> None:
        exchange.outcome, exchange.entry = report.reason or "optimal", plan.entry.name if plan.entry else ""
        self._metrics.search(report, context.trace)
        self._metrics.entry(
            plan, "apply", changed=context.trace.changed and report.reason != "error", hidden=report.hidden
        )
        self._metrics.cache_bytes.set(self.services.cache.size)
        if not report.optimal:
            level = logging.INFO if report.reason in ("window", "sorted", "greedy") else logging.WARNING
            _log_search(exchange, plan, level, report.document() | {"took_ms": round(seconds * 1000)})


def _log_search(exchange: Exchange, plan: Plan, level: int, outcome: dict[str, object]) -> None:
    _log.log(level, "not_optimal", extra={"details": about(exchange, plan) | outcome})
