"""One diversified search, from its plan to its reply."""

import time

from msgspec.structs import replace

from divplugin._compute import Budget
from divplugin._errors import Changed
from divplugin._features.context import Context
from divplugin._request.plan import Plan
from divplugin._search.compare import compare
from divplugin._search.fallback import Ordinary, fall_back
from divplugin._search.features import get_features
from divplugin._search.rankings.reading import Reading
from divplugin._search.read import read_first, read_on, remember
from divplugin._search.reply import reply
from divplugin._search.result import Report, Result
from divplugin._search.select import select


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
    """The paper's div-search. Each turn builds on what the one before it made."""
    spent = time.monotonic() - reading.first.arrived
    budget = Budget(context.services.limits.timeout - spent, context.services.pool)
    context.cleanup.callback(budget.cancel)
    candidates = graph = selection = None
    while True:
        candidates = await get_features(context, reading, candidates, budget)
        context.hold(candidates.nbytes)
        compared = await compare(context, candidates, graph, budget)
        selection = await select(context, compared, selection, budget)
        if selection.more is None:
            break
        graph = compared.graph
        if candidates.all_that_were_read:
            reading = await read_on(context, selection, budget)
    result, report = await reply(context, selection, budget)
    if report.reason not in ("timeout", "partial"):
        remember(context, candidates)
    return result, report
