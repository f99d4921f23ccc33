"""One diversified search, from its plan to its reply."""

import time

from msgspec.structs import replace

from divplugin._compute import Budget
from divplugin._errors import Changed, ProxyError
from divplugin._features.context import Context
from divplugin._request.plan import Plan
from divplugin._search.compare import compare
from divplugin._search.fallback import Ordinary, fall_back
from divplugin._search.features import get_features
from divplugin._search.page.total import distinct_total
from divplugin._search.rankings.reading import Reading
from divplugin._search.read import read_first, read_on, remember
from divplugin._search.reply import reply
from divplugin._search.result import Report, Result
from divplugin._search.select import Selection, select


async def search(context: Context, plan: Plan, ordinary: Ordinary) -> tuple[Result, Report]:
    """The diversified page; or, if that fails and `on_error` allows it, the ordinary one."""
    began, reading = time.monotonic(), None
    async with context.cleanup:
        try:
            try:
                reading = await read_first(context, plan)
                result, report = await _diversify(context, reading)
            except Changed:
                # A hit that comes whole cannot change between its parts.
                reading = await read_first(context, replace(plan, whole_hits=True))
                result, report = await _diversify(context, reading)
        except Exception as error:
            result, report = await fall_back(context, plan, reading.first if reading else None, error, ordinary)
    return result.with_report(report, took=round((time.monotonic() - began) * 1000)), report


async def _diversify(context: Context, reading: Reading) -> tuple[Result, Report]:
    spent = time.monotonic() - reading.first.arrived
    budget = Budget(context.services.limits.timeout - spent, context.services.pool)
    context.cleanup.callback(budget.cancel)
    selection = await _div_search(context, reading, None, budget)
    result, report = await reply(context, selection, budget)
    if reading.first.plan.counts:
        result = result.with_total(*await _count(context, selection, budget))
        report.examined = context.trace.examined
    elif report.reason not in ("timeout", "partial"):
        remember(context, selection.candidates)
    return result, report


async def _div_search(
    context: Context, reading: Reading, selection: Selection | None, budget: Budget, *, counting: bool = False
) -> Selection:
    """The paper's loop. Each turn builds on the `selection` of the one before."""
    while True:
        candidates = await get_features(context, reading, selection.candidates if selection else None, budget)
        context.hold(candidates.nbytes)
        compared = await compare(context, candidates, selection.blocks.graph if selection else None, budget)
        selection = await select(context, compared, selection, budget, counting=counting)
        if selection.more is None:
            return selection
        if candidates.all_that_were_read:
            reading = await read_on(context, selection, budget)


async def _count(context: Context, page: Selection, budget: Budget) -> tuple[int, bool]:
    """The page is settled, so whatever goes wrong from here on only leaves the total a lower bound."""
    so_far = len(page.blocks.entries)
    if page.candidates.end == "timeout":
        return so_far, False
    try:
        return distinct_total(await _div_search(context, page.candidates.reading, page, budget, counting=True))
    except ProxyError:
        return so_far, False
