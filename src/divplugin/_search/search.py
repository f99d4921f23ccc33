"""One diversified search from its plan to its reply, and what happens when diversifying fails."""

import logging
import time
from collections.abc import Awaitable, Callable, Hashable
from functools import partial

from xxhash import xxh3_128_digest

from divplugin import _json
from divplugin._cluster.caller import Refused
from divplugin._errors import BadField, ProxyError
from divplugin._json import Object
from divplugin._search.comparison import Comparison
from divplugin._search.context import Context
from divplugin._search.descent import Descent
from divplugin._search.opening import Opening, first_depth, open_search
from divplugin._search.outcome import Outcome
from divplugin._search.plan import Plan
from divplugin._search.reply import Report, Result
from divplugin._search.similar import NameTaken, shown_with_similar
from divplugin._search.workshop import Budget

Ordinary = Callable[[], Awaitable[Result]]
"""Runs the client's own search. The engine's error, if that is the answer, is raised."""

# These are not about anything that the proxy added, and asking again would only add load.
_NOT_OUR_DOING = (401, 429, 502, 503, 504)

_log = logging.getLogger("divplugin")


class Search:
    """`report` is set when the search has been diversified, or has worked but could not be."""

    def __init__(self, context: Context, plan: Plan, ordinary: Ordinary) -> None:
        self._context = context
        self._plan = plan
        self._ordinary = ordinary
        self._opening: Opening | None = None
        self.report: Report | None = None

    async def run(self) -> Result:
        began = time.monotonic()
        comparison = Comparison(self._context, self._plan)
        try:
            result = await self._diversify(comparison)
        except ProxyError as error:
            if isinstance(error, Refused) and error.status == 400:
                # What was remembered of the mapping may be the cause.
                comparison.forget()
            result = await self._recover(error)
        except Exception as error:
            _log.exception("internal_error")
            result = await self._recover(
                ProxyError(f"diversifying failed with {type(error).__name__}; see the proxy's log")
            )
        finally:
            comparison.close()
            if self._opening:
                await self._opening.reader.close()
        assert self.report is not None
        return result.with_report(self.report, took=round((time.monotonic() - began) * 1000))

    async def _diversify(self, comparison: Comparison) -> Result:
        services, plan = self._context.services, self._plan
        usual = first_depth(plan)
        depth = services.cache.get(self._depth_key(comparison)) or usual
        with self._context.trace.phase("search"):
            opening = self._opening = await open_search(self._context, plan, await comparison.shape(), depth)
        budget = Budget(services.limits.timeout, services.workshop)
        descent = Descent(self._context, opening, comparison, budget, depth)
        try:
            outcome = await descent.run()
            hits = await self._shown(outcome, budget)
        finally:
            budget.cancel()
        self.report = outcome.report()
        if descent.depth > usual and self.report.reason not in ("timeout", "partial"):
            # The same search will need the same depth, and can then ask for it at once.
            services.cache.put(self._depth_key(comparison), descent.depth)
        return opening.with_hits(hits)

    def _depth_key(self, comparison: Comparison) -> Hashable:
        query, options = self._plan.query, self._plan.options
        return comparison.token, xxh3_128_digest(
            _json.encode([str(query.params), query.body, options.model_dump_json()])
        )

    async def _shown(self, outcome: Outcome, budget: Budget) -> list[Object]:
        if not self._plan.options.show_similar:
            return [outcome.opening.shape.restore(outcome.hits[at]) for at in outcome.page]
        return await self._context.services.workshop.run(partial(shown_with_similar, outcome, budget.expired))

    async def _recover(self, error: ProxyError) -> Result:
        """The ordinary page, if the search itself works and `on_error` allows it."""
        plain = None
        if self._opening is None:
            if error.status in _NOT_OUR_DOING:
                raise error
            plain = await self._ordinary()
        clients_fault = isinstance(error, NameTaken) or (isinstance(error, BadField) and self._plan.names(error.field))
        if clients_fault:
            raise error
        examined = len(self._opening.reader.hits) if self._opening else 0
        self.report = Report(optimal=False, examined=examined, hidden=0, reason="error", message=str(error))
        if self._plan.options.on_error == "fail":
            raise error
        return plain or (self._opening and self._opening.ordinary()) or await self._ordinary()
