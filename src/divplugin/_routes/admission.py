"""Admits diversified searches, runs them, and accounts for them."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from divplugin._config.settings import Settings
from divplugin._errors import ProxyError, TooBusy, TooLarge
from divplugin._features.context import Context, Services
from divplugin._log import log
from divplugin._request.classify import Classified, classify, unread
from divplugin._request.plan import Plan
from divplugin._request.query import Query
from divplugin._routes.call import Call
from divplugin._routes.replies import reply_format
from divplugin._routes.reports import Reports
from divplugin._routes.search_log import about
from divplugin._routes.skips import SkipLog
from divplugin._routes.tally import Tally
from divplugin._search.fallback import NotDiversified, Ordinary
from divplugin._search.result import Report, Result
from divplugin._search.search import search

T = TypeVar("T")

_QUICK_BYTES = 1 << 15


class Admission:
    def __init__(self, settings: Settings, services: Services, tally: Tally) -> None:
        self.settings = settings
        self.services = services
        self.reports = Reports(services, tally)
        self._tally = tally
        self._skip_log = SkipLog()

    async def parse(self, text: bytes, parser: Callable[[], T]) -> T:
        """Read a body, off the event loop if it is large."""
        return await self.services.pool.run(parser, quick=len(text) < _QUICK_BYTES)

    def classify(self, call: Call, query: Query) -> Classified:
        return classify(query, self.settings.entry_for(query.expression), smile=reply_format(call) == "smile")

    def only_reports(self, query: Query) -> bool:
        """Whether the entry is one under which the client must get the engine's own answer."""
        entry = self.settings.entry_for(query.expression)
        return entry is not None and entry.mode == "report"

    def leave_unread(self, call: Call, query: Query) -> None:
        self.leave(call, unread(query, self.settings.entry_for(query.expression)))

    def leave(self, call: Call, found: Classified) -> None:
        """Account for a search that is relayed as it is."""
        if found.skip:
            call.skipped = found.skip
            if self.settings.access_log and (entry := self.settings.entry_for(found.query.expression)):
                call.entry = entry.name
            self._tally.skipped(found.skip)
            self._skip_log.note(found.query.expression, found.skip)
        if found.to_report:
            call.to_report.append(found.to_report)

    def begin_reports(self, call: Call) -> None:
        self.reports.begin(call, busy=self._tally.searches_in_flight >= self.services.limits.max_concurrent)

    def admits(self, call: Call, plan: Plan) -> bool:
        """Whether there is room for one more search. If so, `run` it at once; if not, relay the ordinary one."""
        most = self.services.limits.max_concurrent
        if call.is_too_large:
            self.at_max_body(call, plan)
        elif self._tally.searches_in_flight >= most:
            self._at_limit(
                call, plan, "max_concurrent", TooBusy(f"limits.max_concurrent ({most}) searches are under way")
            )
        else:
            return True
        return False

    def at_max_body(self, call: Call, plan: Plan) -> None:
        most = self.services.limits.max_body
        self._at_limit(
            call, plan, "max_body", TooLarge(f"the search body is larger than limits.max_body ({most} bytes)")
        )

    def _at_limit(self, call: Call, plan: Plan, limit: str, error: ProxyError) -> None:
        """Raises the error if `on_error` says so."""
        call.kind = "limited"
        self._tally.limited(limit)
        _log_search(call, plan, logging.WARNING, {"reason": limit, "message": str(error)})
        if plan.options.on_error == "fail":
            raise error
        self.leave(call, Classified(plan.query, skip="limit"))
        call.notes.append(f"not diversified: {error}")

    async def run(self, call: Call, plan: Plan, ordinary: Ordinary) -> tuple[Result, Report]:
        call.kind = "diversified"
        began, context = time.monotonic(), Context(self.services, call.client)
        try:
            with self.slot():
                result, report = await search(context, plan, ordinary)
        except NotDiversified as failure:
            self._account(call, plan, context, failure.report, time.monotonic() - began)
            raise failure.error from None
        self._account(call, plan, context, report, time.monotonic() - began)
        if report.message:
            call.notes.append(f"not diversified: {report.message}")
        return result, report

    @contextmanager
    def slot(self) -> Iterator[None]:
        """Counts as a search in flight."""
        self._tally.count_in_flight(+1)
        try:
            yield
        finally:
            self._tally.count_in_flight(-1)

    def _account(self, call: Call, plan: Plan, context: Context, report: Report, seconds: float) -> None:
        call.outcome, call.entry = report.reason or "optimal", plan.entry.name if plan.entry else ""
        self._tally.search(report, context.trace, self.services.cache.size)
        self._tally.entry(
            plan, "apply", changed=context.trace.changed and report.reason != "error", hidden=report.hidden
        )
        if not report.optimal:
            level = logging.INFO if report.reason in ("window", "sorted", "greedy") else logging.WARNING
            _log_search(call, plan, level, report.document() | {"took_ms": round(seconds * 1000)})


def _log_search(call: Call, plan: Plan, level: int, outcome: dict[str, object]) -> None:
    log(level, "not_optimal", about(call, plan) | outcome)
