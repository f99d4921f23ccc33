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
from divplugin._request.classify import Classified, classify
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
        self._metrics = metrics
        self._in_flight = 0

    async def parse(self, text: bytes, parser: Callable[[], T]) -> T:
        """Read a body, off the event loop if it is large."""
        return await self.services.pool.run(parser, quick=len(text) < _QUICK_BYTES)

    def classify(self, exchange: Exchange, query: Query) -> Classified:
        return classify(query, self.settings.entry_for(query.expression), smile=reply_format(exchange) == "smile")

    def admits(self, exchange: Exchange, plan: Plan) -> bool:
        """Whether there is room for one more search. If so, `run` it at once; if not, relay the ordinary one."""
        most = self.services.limits.max_concurrent
        if self._in_flight < most:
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
        self._count(+1)
        try:
            yield
        finally:
            self._count(-1)

    def _count(self, change: int) -> None:
        self._in_flight += change
        self._metrics.in_flight.set(self._in_flight)

    def _account(self, exchange: Exchange, plan: Plan, context: Context, report: Report, seconds: float) -> None:
        self._metrics.search(report, context.trace)
        self._metrics.cache_bytes.set(self.services.cache.size)
        if not report.optimal:
            level = logging.INFO if report.reason in ("window", "sorted", "greedy") else logging.WARNING
            _log_search(exchange, plan, level, report.document() | {"took_ms": round(seconds * 1000)})


def _log_search(exchange: Exchange, plan: Plan, level: int, outcome: dict[str, object]) -> None:
    request = {"index": plan.query.expression[:500], "from": plan.start, "size": plan.size}
    if opaque_id := exchange.request.headers.get("X-Opaque-Id"):
        request["opaque_id"] = opaque_id[:200]
    _log.log(level, "not_optimal", extra={"details": request | outcome})
