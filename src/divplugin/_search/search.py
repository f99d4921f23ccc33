"""One diversified search, from its plan to its reply."""

import time

from msgspec.structs import replace

from divplugin._cluster.search.hits import Hit
from divplugin._errors import Changed, ProxyError
from divplugin._features.context import Context
from divplugin._features.extraction import Extractor
from divplugin._features.index_view import IndexView
from divplugin._request.plan import Plan
from divplugin._search.compare import compare
from divplugin._search.fallback import Fallback, Keep, Ordinary, explained
from divplugin._search.features import Candidates, get_features
from divplugin._search.reading.choice import Choice
from divplugin._search.reading.interface import Need, Reader
from divplugin._search.reply import reply
from divplugin._search.result import Report, Result
from divplugin._search.rules import Keys
from divplugin._search.select import Selection, select
from divplugin._search.shown.total import distinct_total

# The measured cost of the Python objects around a hit.
_HIT_OVERHEAD = 600


async def search(context: Context, plan: Plan, ordinary: Ordinary) -> tuple[Result, Report]:
    """The diversified page; or, if that fails and `on_error` allows it, the ordinary one."""
    began, fallback = time.monotonic(), Fallback(context, plan, ordinary)
    async with context.cleanup:
        try:
            result, report = await _with_one_restart(context, plan, fallback.keep)
        except Exception as error:
            result, report = await fallback.after(error)
    return result.with_report(report, took=round((time.monotonic() - began) * 1000)), report


async def diversified(context: Context, plan: Plan) -> tuple[Result, Report]:
    """For those who have no use for the ordinary page. Any failure is a `ProxyError`."""
    async with context.cleanup:
        try:
            return await _with_one_restart(context, plan, lambda *_: None)
        except Exception as error:
            raise explained(error) from None


async def _with_one_restart(context: Context, plan: Plan, keep: Keep) -> tuple[Result, Report]:
    try:
        return await _attempt(context, plan, keep)
    except Changed:
        # The data changed between the search and a look-up. Search again, with all values in the hits.
        return await _attempt(context, replace(plan, whole_hits=True), keep)


async def _attempt(context: Context, plan: Plan, keep: Keep) -> tuple[Result, Report]:
    choice = Choice(context, plan)
    reader = await choice.first_hits()
    keep(reader.opening, False)
    reader, view = await choice.confirm(reader)
    keep(reader.opening, True)
    return await _Loop(context, plan, reader, view).answer()


class _Loop:
    """The paper's div-search. Each turn builds on the candidates and the selection of the one before."""

    def __init__(self, context: Context, plan: Plan, reader: Reader, view: IndexView) -> None:
        self._context = context
        self._plan = plan
        self._reader = reader
        self._extractor = Extractor(context, plan, view, reader.opening.additions)
        self._keys = Keys(plan, view)
        self._candidates: Candidates | None = None
        self._selection: Selection | None = None
        self._nbytes = 0

    async def answer(self) -> tuple[Result, Report]:
        context, plan, reader, extractor = self._context, self._plan, self._reader, self._extractor
        selection = await self._until_listed(reader.page_size)
        assert self._candidates is not None
        result, report = await reply(context, plan, reader, extractor, self._candidates, selection)
        if plan.counts:
            result = result.with_total(*await self._count(selection))
            report.examined = context.trace.examined
        elif report.reason not in ("timeout", "partial"):
            reader.remember(len(selection.hits) - selection.reading.ranked_from, self._nbytes, extractor.sizes)
        return result, report

    async def _until_listed(self, size: int) -> Selection:
        context, plan, reader, extractor = self._context, self._plan, self._reader, self._extractor
        while True:
            reading, earlier = reader.reading, self._selection
            snapshot = reader.on_snapshot(plan.query)
            candidates = await get_features(context, plan, extractor, reading, snapshot, self._candidates)
            self._nbytes = _held_by(reading.hits, extractor)
            context.hold(self._nbytes)
            graph = earlier.blocks.graph if earlier else None
            candidates, graph = await compare(context, plan, extractor, candidates, reading.ranked_from, graph)
            selection = await select(context, plan, reader, self._keys, candidates, graph, size, earlier)
            self._candidates, self._selection = candidates, selection
            if selection.more is None:
                return selection
            if len(candidates.hits) == len(reading.hits):
                need = Need(selection.more.count, selection.listed, self._nbytes, extractor.sizes, selection.thinning)
                await reader.read_on(need)

    async def _count(self, page: Selection) -> tuple[int, bool]:
        """The page is settled, so whatever goes wrong from here on only leaves the total a lower bound."""
        so_far = len(page.blocks.entries)
        if page.end == "timeout":
            return so_far, False
        try:
            return distinct_total(await self._until_listed(self._plan.size + self._plan.options.window + 1))
        except ProxyError:
            return so_far, False


def _held_by(hits: list[Hit], extractor: Extractor) -> int:
    """About the bytes of the hits, their features, and as much again to compare those."""
    return sum([len(hit.raw) for hit in hits]) + _HIT_OVERHEAD * len(hits) + 2 * extractor.nbytes
