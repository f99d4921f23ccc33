"""`mode: report`: after the engine's own reply has gone, the page that the entry would have given is worked out."""

import asyncio
import logging
import random
from dataclasses import replace

from divplugin._cluster.transport.client import Client
from divplugin._errors import ProxyError
from divplugin._features.context import Context, Services
from divplugin._log import log
from divplugin._request.plan import Plan
from divplugin._routes.call import Call
from divplugin._routes.search_log import about
from divplugin._routes.tally import Tally
from divplugin._search.search import diversified

AT_ONCE = 2
# The client needs the processor for a moment, to take its reply.
_HEAD_START_SECONDS = 0.005


class Reports:
    """They have their own places, memory and counts of terms, so they take none from a real search. A few run at once,
    up to `limits.max_concurrent` are in hand, and any more are dropped."""

    def __init__(self, services: Services, tally: Tally) -> None:
        self._services = replace(services, held={}, counting=asyncio.Semaphore(AT_ONCE))
        self._tally = tally
        self._turns = asyncio.Semaphore(AT_ONCE)
        self._in_hand: set[asyncio.Task[None]] = set()

    def begin(self, call: Call, *, busy: bool) -> None:
        """`busy` says that real searches have taken every place."""
        for plan in call.to_report:
            if plan.entry is None or random.random() >= plan.entry.sample:
                continue
            if busy or len(self._in_hand) >= self._services.limits.max_concurrent:
                self._tally.report("dropped")
                continue
            task = asyncio.create_task(self._work_out(call.another_client(), plan, about(call, plan)))
            self._in_hand.add(task)
            task.add_done_callback(self._in_hand.discard)

    async def close(self) -> None:
        for task in self._in_hand:
            task.cancel()
        await self.finish()

    async def finish(self) -> None:
        await asyncio.gather(*self._in_hand, return_exceptions=True)

    async def _work_out(self, client: Client, plan: Plan, details: dict[str, object]) -> None:
        await asyncio.sleep(_HEAD_START_SECONDS)
        async with self._turns:
            context = Context(self._services, client)
            try:
                # No client will hang up on a cluster that stalls.
                async with context.in_time("the report was not worked out", 2 * context.budget.longest + 1):
                    _, report = await diversified(context, plan)
            except ProxyError as error:
                self._tally.report("error")
                self._tally.entry(plan, "report", changed=False, hidden=0)
                log(logging.WARNING, "report_failed", details | {"message": str(error)})
                return
        self._tally.report(report.reason or "optimal")
        self._tally.entry(plan, "report", changed=context.trace.changed, hidden=report.hidden)
        if context.trace.changed:
            hidden = {hit.id: other and other.id for hit, other in context.trace.gone}
            log(logging.INFO, "would_change", details | {"status": report.reason or "optimal", "hidden": hidden})
