"""Step 1, read: the first window of hits, and further ones when the selection asks for them."""

import asyncio
import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

from xxhash import xxh3_128_digest

from divplugin import _json
from divplugin._cluster.search.hits import Batch, Hit, search
from divplugin._cluster.search.ranking import Ranking, Source, read_deeper, read_top
from divplugin._cluster.transport.client import Refused, both
from divplugin._compute import Budget
from divplugin._errors import CannotDiversify
from divplugin._features.context import Context
from divplugin._features.extraction import additions_for
from divplugin._features.index_view import PendingView, request_view, view_key
from divplugin._features.missing import SOURCE_DISABLED
from divplugin._request import clauses
from divplugin._request.additions import Additions, Wanted, add
from divplugin._request.plan import Plan
from divplugin._request.query import Query
from divplugin._search.blocks import WIDENING
from divplugin._search.proof import Fact, those_that_hold
from divplugin._solver.paper.div_search import More

End = Literal["exhausted", "window", "max_depth", "timeout"]
"""Why no more hits will be read: there are none, or a limit was met."""


@dataclass(frozen=True)
class FirstReplies:
    """What the first round trip settles for the whole search.

    `plan` and `additions` are those that turned out to work. `plain` is the client's own page, if `window` could not
    stand in for it. `scored` says that the hits are in the order of their scores, so that a best total has a meaning.
    """

    plan: Plan
    additions: Additions
    view: PendingView
    window: Batch
    plain: Batch | None
    scored: bool

    @property
    def envelope(self) -> Batch:
        """The reply whose total and aggregations the client gets."""
        return self.plain or self.window

    @property
    def neighbours(self) -> int | None:
        """For a search that is only `knn`: how many hits the plain search finds, if that is known."""
        if self.plain:
            return self.plain.total
        k = clauses.plain_neighbours(self.plan.query)
        return k and min(k, self.window.total or 0)


@dataclass(frozen=True)
class Reading:
    """The hits read so far. `depth` is how many were asked for, and `end` is None while more can be."""

    first: FirstReplies
    ranking: Ranking
    depth: int
    end: End | None

    @property
    def facts(self) -> frozenset[Fact]:
        first, plan = self.first, self.first.plan
        return those_that_hold(
            {
                Fact.EVERY_SHARD_ANSWERED: not self.ranking.partial and not first.envelope.partial,
                Fact.RANKING_IS_FIXED: not plan.by_score or (first.scored and (not plan.windowed or self._has_all())),
                Fact.RANKED_BY_SCORE: first.scored,
            }
        )

    def _has_all(self) -> bool:
        """Only `rescore` and `collapse` rank the matches themselves; the other kinds first choose candidates."""
        query = self.first.plan.query
        ranks_matches = clauses.is_windowed(query) and not clauses.is_windowed(query.without("rescore", "collapse"))
        return ranks_matches and self.ranking.exhausted and len(self.ranking.hits) == self.first.envelope.total


async def read_first(context: Context, plan: Plan, depth: int | None = None) -> Reading:
    depth = depth or context.services.cache.get(_depth_key(context, plan)) or plan.first_depth
    with context.trace.phase("search"):
        view = request_view(context, plan)
        reading = await _read_with(context, plan, await additions_for(context, plan, view), view, depth)
        if plan.by_score and not plan.windowed and _was_reworked(reading):
            plan = replace(plan, windowed=True)
            reading = await _ask(context, plan, reading.first.additions, view, plan.window)
    first = reading.first
    if first.envelope.hits:
        first = replace(first, additions=first.additions.judged_by(first.envelope.hits[0].raw))
    return replace(reading, first=first)


async def read_on(context: Context, reading: Reading, more: More, budget: Budget) -> Reading:
    read = len(reading.ranking.hits)
    # Small windows cost a round trip and little else. Large ones that nearly sufficed need not double.
    growth = 3 if read < 50 else 0.5 if 1000 < read < 3000 else 1
    depth = min(read + max(2 * more.count, math.ceil(read * growth)), context.services.limits.max_depth)
    try:
        with context.trace.phase("search"):
            async with asyncio.timeout(budget.remaining()):
                ranking = await read_deeper(reading.ranking, depth)
    except TimeoutError:
        return replace(reading, end="timeout")
    deeper = _reading(context, reading.first, ranking, depth)
    if reading.first.scored and not _in_score_order(ranking.hits):
        raise CannotDiversify("the scores changed between two pages: seed random scores and round dates")
    return deeper


def remember_depth(context: Context, plan: Plan, reading: Reading) -> None:
    """The same search will need the same depth, and can then ask for it at once."""
    if reading.depth > plan.first_depth:
        context.services.cache.put(_depth_key(context, plan), reading.depth)


def _depth_key(context: Context, plan: Plan) -> Hashable:
    request = _json.encode([str(plan.query.params), plan.query.body, plan.options.model_dump_json()])
    return view_key(context, plan), xxh3_128_digest(request)


def _reading(context: Context, first: FirstReplies, ranking: Ranking, depth: int) -> Reading:
    context.trace.examined = len(ranking.hits)
    end: End | None = None
    if ranking.exhausted:
        end = "exhausted"
    elif first.plan.one_window:
        end = "window"
    elif ranking.stuck or max(len(ranking.hits), first.plan.start) >= context.services.limits.max_depth:
        end = "max_depth"
    return Reading(first, ranking, depth, end)


async def _read_with(context: Context, plan: Plan, additions: Additions, view: PendingView, depth: int) -> Reading:
    """An index without `_source` refuses to give any values, so it is asked again for none."""
    try:
        reading = await _ask(context, plan, additions, view, depth)
        if not (reading.ranking.partial and SOURCE_DISABLED in reading.first.window.reply.body):
            return reading
    except Refused as refusal:
        if SOURCE_DISABLED not in refusal.reply.body:
            raise
    return await _ask(context, plan, add(plan.query, Wanted()), view, depth)


async def _ask(context: Context, plan: Plan, additions: Additions, view: PendingView, depth: int) -> Reading:
    limits, query, end = context.services.limits, additions.query, plan.start + plan.size
    apart = (
        "search_after" in query
        or end > min(limits.max_depth, depth)
        or additions.needs_plain_reply
        or (plan.windowed and clauses.finds_neighbours(query) and not clauses.plain_neighbours(query))
    )
    source = Source(
        context.client,
        (query.hits_only() if apart else query).without("from", "search_after"),
        pageable=not plan.windowed and not clauses.is_volatile(query),
        seconds=limits.timeout,
        cleanup=context.cleanup,
        widen=(lambda sized, size: _widen(sized, size, plan.window)) if plan.only_knn else None,
    )
    # A page past the limit is refused whatever the window holds.
    size = min(depth, limits.max_depth) if plan.start < limits.max_depth else 1
    top = read_top(source, size, at_least=1 if apart else end)
    plain, (ranking, window) = await both(search(context.client, plan.query), top) if apart else (None, await top)
    scored = plan.by_score and _in_score_order(window.hits)
    return _reading(context, FirstReplies(plan, additions, view, window, plain, scored), ranking, depth)


def _was_reworked(reading: Reading) -> bool:
    """An index's default search pipeline shows only in its effect: hits reordered, or fewer than match."""
    window = reading.first.window
    cut_short = reading.ranking.exhausted and not window.partial and len(window.hits) < (window.total or 0)
    return cut_short or not reading.first.scored


def _in_score_order(hits: list[Hit]) -> bool:
    return all(a >= b for a, b in pairwise([*(hit.score or 0.0 for hit in hits), 0.0]))


def _widen(query: Query, size: int, horizon: int) -> Query:
    while horizon < size:
        horizon *= WIDENING
    return clauses.with_neighbours(query, horizon)
