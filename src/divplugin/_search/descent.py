"""Reading, comparing and solving in turn, until the page is proved or a limit ends the work."""

import asyncio
import math
from collections.abc import Sequence
from functools import partial
from typing import Any

from divplugin import _json
from divplugin._cluster.hits import Hit
from divplugin._errors import CannotDiversify, GatewayTimeout
from divplugin._search.comparison import Comparison
from divplugin._search.context import Context
from divplugin._search.listing import Cut, Listing, Ranking
from divplugin._search.opening import Opening, first_depth, in_score_order, window_of
from divplugin._search.outcome import Limit, Outcome
from divplugin._search.workshop import Budget
from divplugin._solver.deadline import Deadline
from divplugin._solver.search import More

# Until the first window is compared there is no set to answer with, so it gets this long under any timeout.
_FIRST_WINDOW_SECONDS = 0.5
_FIRST_PART = 1500
# No graph of this few hits, with this many terms or dimensions in all, keeps `cut` busy for long.
_QUICK_HITS = 32
_QUICK_VOLUME = 40_000

_Features = Sequence[Sequence[Any]]


class Descent:
    """`hits` are those that have features, and `depth` is how many were last asked for."""

    def __init__(self, context: Context, opening: Opening, comparison: Comparison, budget: Budget, depth: int) -> None:
        self.depth = depth
        self.hits: list[Hit] = []
        self._context = context
        self._limits = context.services.limits
        self._opening = opening
        self._plan = opening.plan
        self._comparison = comparison
        self._budget = budget
        self._grace = Deadline(_FIRST_WINDOW_SECONDS)
        self._ranked = self._plan.by_score and in_score_order(opening.first.hits)
        self._volume = 0
        self._exhausted = False
        self._limit: Limit | None = None
        self._listing: Listing | None = None

    async def run(self) -> Outcome:
        try:
            async with asyncio.timeout(max(self._budget.remaining(), self._grace.remaining())):
                await self._comparison.begin(self._opening.shape, self._opening.first)
                fresh = await self._take_hits()
        except TimeoutError:
            raise GatewayTimeout(
                f"the first hits could not be compared within limits.timeout ({self._limits.timeout:g}s)"
            ) from None
        while isinstance(step := await self._step(fresh), More):
            fresh = await self._read_on(step)
        step.require_page(self._limits)
        return step

    def _look(self) -> int | None:
        """How many of the hits read to have compared after this step; None for all.

        A small page is mostly proved by the first few, and terms are what is dear. A large window is taken in parts,
        so that there is a set to answer with when time runs out. Not where the reply would show the difference.
        """
        plan, reader = self._plan, self._opening.reader
        if plan.options.show_similar or plan.one_window:
            return None
        proves = self._ranked and not plan.windowed and not reader.partial and plan.options.algorithm != "greedy"
        if proves and not self.hits and len(reader.hits) <= min(first_depth(plan), _QUICK_HITS):
            return plan.needed + 2
        return max(_FIRST_PART, 2 * len(self.hits))

    async def _step(self, fresh: _Features) -> Outcome | More:
        options = self._plan.options
        self._volume += sum(getattr(feature, "size", 1) for features in fresh for feature in features)
        simple = options.algorithm in ("cut", "greedy") and options.prefilter != "minhash"
        quick = simple and len(self.hits) <= _QUICK_HITS and self._volume < _QUICK_VOLUME
        return await self._context.services.workshop.run(partial(self._advance, fresh), quick=quick)

    async def _read_on(self, more: More) -> _Features:
        try:
            async with asyncio.timeout(self._budget.remaining()):
                if len(self.hits) == len(self._opening.reader.hits):
                    await self._deepen(more)
                return await self._take_hits()
        except TimeoutError:
            self._limit = "timeout"
            return []

    async def _deepen(self, more: More) -> None:
        read = len(self.hits)
        # Small windows cost a round trip and little else. Large ones that nearly sufficed need not double.
        growth = 3 if read < 50 else 0.5 if 1000 < read < 3000 else 1
        self.depth = min(read + max(2 * more.count, math.ceil(read * growth)), self._limits.max_depth)
        with self._context.trace.phase("search"):
            await self._opening.reader.deepen(self.depth)

    async def _take_hits(self) -> _Features:
        """The features of the reader's new hits. The state changes only once they are all there."""
        reader = self._opening.reader
        if self._ranked and not in_score_order(reader.hits):
            raise CannotDiversify("the scores changed between two pages: seed random scores and round dates")
        known = len(self.hits) if _same(self.hits, reader.hits[: len(self.hits)]) else 0
        if not self._comparison.knows(reader.hits):
            self._comparison.renew()
            await self._comparison.begin(self._opening.shape, self._opening.first)
            known = 0
        most = self._look()
        fresh = await self._comparison.features(reader.hits[known:most])
        self.hits = reader.hits[:most]
        if not known:
            self._listing = None
        if len(self.hits) < len(reader.hits):
            return fresh
        self._exhausted = reader.exhausted
        if self._plan.one_window:
            self._limit = "window"
        elif reader.stuck or len(self.hits) >= self._limits.max_depth or self._plan.start >= self._limits.max_depth:
            self._limit = "max_depth"
        return fresh

    def _advance(self, fresh: _Features) -> Outcome | More:
        """Runs in the workshop."""
        listing = self._listing = self._listing or self._new_listing()
        if fresh:
            with self._context.trace.phase("compare"):
                listing.graph.extend(fresh, lambda: self._budget.expired() and self._grace.expired())
        if len(listing.graph) < len(self.hits):
            self.hits, self._exhausted, self._limit = self.hits[: len(listing.graph)], False, "timeout"
        cut, closed = self._cut(), self._exhausted or self._limit is not None
        if cut.anchor == len(self.hits) > 0 and not closed:
            return More(cut.size)
        scores = [hit.score or 0.0 for hit in self.hits] if self._ranked else [0.0] * len(self.hits)
        ranking = Ranking(scores, None if self._exhausted or not scores else scores[-1], closed)
        with self._context.trace.phase("solve"):
            more = listing.reach(cut, ranking, self._budget)
        return more or Outcome(self._opening, self.hits, listing, cut, self._ranked, self._exhausted, self._limit)

    def _new_listing(self) -> Listing:
        plan = self._plan
        graph = self._comparison.graph(min(first_depth(plan), self._limits.max_depth))
        algorithm = plan.options.algorithm if self._ranked else "greedy"
        if plan.only_knn:
            return Listing(graph, plan.k, algorithm, horizon=window_of(plan), length=self._opening.neighbours)
        return Listing(graph, plan.k, algorithm)

    def _cut(self) -> Cut:
        plan, plain = self._plan, self._opening.plain
        if plain is None:
            return Cut(plan.start, plan.size)
        if not plain.hits:
            # The plain ranking ends before this page, so the diversified list does too.
            return Cut(0, 0)
        size = len(plain.hits) if plan.only_knn else plan.size
        if "search_after" not in plan.query:
            return Cut(plan.start, size)
        # The engine itself says where `search_after` points: at the first hit of the ordinary page.
        sort_of = self._opening.shape.sort_of
        keys, sorts = {hit.key for hit in plain.hits}, {_json.encode(sort_of(hit)) for hit in plain.hits}
        found = (at for at, hit in enumerate(self.hits) if hit.key in keys or _json.encode(sort_of(hit)) in sorts)
        return Cut(0, size, next(found, len(self.hits)))


def _same(old: Sequence[Hit], new: Sequence[Hit]) -> bool:
    return len(old) == len(new) and all(
        a is b or (a.key, a.version, a.score) == (b.key, b.version, b.score) for a, b in zip(old, new, strict=True)
    )
