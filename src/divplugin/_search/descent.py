"""Reading, comparing and solving in turn, until the page is proved or a limit ends the work."""

import asyncio
import math
from collections.abc import Sequence
from functools import partial
from typing import Any

from divplugin import _json
from divplugin._cluster.hits import Hit
from divplugin._errors import CannotDiversify, GatewayTimeout
from divplugin._search.clauses import is_windowed
from divplugin._search.comparison import Comparison
from divplugin._search.context import Context
from divplugin._search.listing import Cut, Listing, Ranking
from divplugin._search.opening import Opening, in_score_order, window_of
from divplugin._search.reply import Reason, Report
from divplugin._search.workshop import Budget
from divplugin._solver.search import More

# Until the first window is compared there is no set to answer with, so it gets this long under any timeout.
_FIRST_WINDOW_SECONDS = 0.5


class Descent:
    """After `run`, `page` holds positions in `hits`, and `depth` is how many hits were last asked for."""

    def __init__(self, context: Context, opening: Opening, comparison: Comparison, budget: Budget, depth: int) -> None:
        self.depth = depth
        self.hits: list[Hit] = []
        self.page: list[int] = []
        self.exhausted = False
        self._context = context
        self._opening = opening
        self._plan = opening.plan
        self._comparison = comparison
        self._budget = budget
        self._ranked = self._plan.by_score and in_score_order(opening.first.hits)
        self._fixed = self._plan.windowed and self._plan.by_score and not self._plan.only_knn
        self._limit: Reason | None = None
        self._cut = Cut(self._plan.start, self._plan.size)
        self._restart = True
        self.listing: Listing

    async def run(self) -> None:
        timeout = self._context.services.limits.timeout
        try:
            async with asyncio.timeout(max(self._budget.remaining(), _FIRST_WINDOW_SECONDS)):
                await self._comparison.begin(self._opening.shape, self._opening.first)
                fresh = await self._take_hits()
        except TimeoutError:
            raise GatewayTimeout(f"the first hits could not be compared within limits.timeout ({timeout:g}s)") from None
        while more := await self._context.services.workshop.run(partial(self._advance, fresh)):
            fresh = await self._read_on(more)
        self.page = self.listing.page(self._cut)
        if not self.page and self._cut.size and not self.exhausted and self.listing.ran_out:
            raise self._out_of_reach()

    async def _read_on(self, more: More) -> Sequence[Sequence[Any]]:
        read = len(self.hits)
        growth = 3 if read < 50 else 0.5 if 1000 < read < 3000 else 1
        self.depth = min(read + max(2 * more.count, math.ceil(read * growth)), self._context.services.limits.max_depth)
        try:
            async with asyncio.timeout(self._budget.remaining()):
                with self._context.trace.phase("search"):
                    await self._opening.reader.deepen(self.depth)
                return await self._take_hits()
        except TimeoutError:
            self._limit = "timeout"
            return []

    async def _take_hits(self) -> Sequence[Sequence[Any]]:
        """The features of the reader's new hits. The state changes only once they are all there."""
        reader = self._opening.reader
        if self._ranked and not in_score_order(reader.hits):
            raise CannotDiversify("the scores changed between two pages: seed random scores and round dates")
        continued = self.hits and _same(self.hits, reader.hits[: len(self.hits)])
        if not self._comparison.knows(reader.hits):
            self._comparison.renew()
            await self._comparison.begin(self._opening.shape, self._opening.first)
            continued = False
        known = len(self.hits) if continued else 0
        fresh = await self._comparison.features(reader.hits[known:])
        self._restart = not continued
        self.hits, self.exhausted = reader.hits, reader.exhausted
        if self._fixed:
            self._limit = "window"
        elif reader.stuck or len(self.hits) >= self._context.services.limits.max_depth:
            self._limit = "max_depth"
        return fresh

    def _advance(self, fresh: Sequence[Sequence[Any]]) -> More | None:
        """Runs in the workshop."""
        if self._restart:
            self.listing, self._restart = self._new_listing(), False
        graph = self.listing.graph
        if fresh:
            with self._context.trace.phase("compare"):
                graph.extend(fresh, self._budget.expired)
        if len(graph) < len(self.hits):
            self.hits, self.exhausted, self._limit = self.hits[: len(graph)], False, "timeout"
        closed = self.exhausted or self._limit is not None
        self._cut = self._locate()
        if self._cut.anchor == len(self.hits) and self._cut.size and self._cut.anchor and not closed:
            return More(self._cut.size)
        scores = [hit.score or 0.0 for hit in self.hits] if self._ranked else [0.0] * len(self.hits)
        unseen = None if self.exhausted or not scores else scores[-1]
        with self._context.trace.phase("solve"):
            return self.listing.reach(self._cut, Ranking(scores, unseen, closed), self._budget)

    def _new_listing(self) -> Listing:
        plan, plain = self._plan, self._opening.plain
        graph = self._comparison.graph(self.depth)
        algorithm = plan.options.algorithm if self._ranked else "greedy"
        if plan.only_knn and plain:
            return Listing(graph, plan.k, algorithm, horizon=window_of(plan), length=plain.total)
        return Listing(graph, plan.k, algorithm)

    def _locate(self) -> Cut:
        """The engine itself says where `search_after` points: at the first hit of the ordinary page."""
        plan, plain = self._plan, self._opening.plain
        if not plain:
            return self._cut
        size = len(plain.hits) if plan.only_knn or not plain.hits else plan.size
        if "search_after" not in plan.query:
            return Cut(plan.start if size else 0, size)
        sort_of = self._opening.shape.sort_of
        keys, sorts = {hit.key for hit in plain.hits}, {_json.encode(sort_of(hit)) for hit in plain.hits}
        found = (at for at, hit in enumerate(self.hits) if hit.key in keys or _json.encode(sort_of(hit)) in sorts)
        return Cut(0, size, next(found, len(self.hits)))

    def _out_of_reach(self) -> Exception:
        limits = self._context.services.limits
        if self._limit == "timeout" or self.listing.timed_out:
            return GatewayTimeout(f"the page was not reached within limits.timeout ({limits.timeout:g}s)")
        if self._opening.reader.partial:
            return CannotDiversify("the page was not reached, because a shard failed or timed out")
        if self._fixed:
            return CannotDiversify(f"the page begins beyond the window of {len(self.hits)} hits: raise [window]")
        limit = (
            "limits.max_depth"
            if self.depth >= limits.max_depth or self._plan.start >= limits.max_depth
            else "index.max_result_window"
        )
        return CannotDiversify(f"the page begins beyond the hits that {limit} allows to be read: narrow the search")

    def report(self) -> Report:
        listing, reason = self.listing, self._reason()
        through = min(listing.start(self._cut) + len(self.page), len(listing.entries))
        score, bound = self._totals()
        return Report(
            optimal=reason is None,
            score=score,
            upper_bound=bound,
            examined=len(self.hits),
            hidden=listing.entries[through - 1] + 1 - through if through else 0,
            reason=reason,
        )

    def _totals(self) -> tuple[float, float | None]:
        if not self.page:
            return 0.0, 0.0
        block = self.listing.last
        if self._ranked:
            return block.score, block.upper_bound
        scores = [self.hits[at].score for at in block.indices]
        best = max(hit.score or 0.0 for hit in self.hits) if self.exhausted else self._opening.envelope.max_score
        if all(score is None for score in scores):
            return 0.0, 0.0
        return math.fsum(score or 0.0 for score in scores), None if best is None else max(best, 0.0) * self._plan.k

    def _reason(self) -> Reason | None:
        plan, listing = self._plan, self.listing
        if self._opening.reader.partial or self._opening.envelope.partial:
            return "partial"
        if listing.timed_out or (self._limit == "timeout" and not listing.proved):
            return "timeout"
        if plan.windowed and plan.by_score and not self._saw_every_match():
            return "window"
        if self._ranked and plan.options.algorithm != "greedy":
            return None if listing.proved else self._limit or "timeout"
        if listing.ran_out and not self.exhausted:
            return self._limit
        return "greedy" if self._ranked else "window" if plan.by_score else "sorted"

    def _saw_every_match(self) -> bool:
        """Only `rescore` and `collapse` rank the matches themselves; the other kinds first choose candidates."""
        query = self._plan.query
        ranks_matches = ("rescore" in query or "collapse" in query) and not self._opening.plain
        return (
            ranks_matches
            and not is_windowed(query.without("rescore", "collapse"))
            and len(self.hits) == self._opening.first.total
        )


def _same(old: Sequence[Hit], new: Sequence[Hit]) -> bool:
    return len(old) == len(new) and all(
        a is b or (a.key, a.version, a.score) == (b.key, b.version, b.score) for a, b in zip(old, new, strict=True)
    )
