"""The first round trip of a search: its first window and, where that cannot stand in for it, the ordinary page."""

from dataclasses import dataclass, replace
from itertools import pairwise

from divplugin._cluster.caller import Refused, together
from divplugin._cluster.hits import Batch, Hit, search
from divplugin._cluster.query import Query
from divplugin._cluster.reader import Reader, hits_only
from divplugin._json import Object
from divplugin._search import clauses
from divplugin._search.context import Context
from divplugin._search.diagnose import SOURCE_DISABLED
from divplugin._search.listing import WIDENING
from divplugin._search.plan import Plan
from divplugin._search.reply import Result
from divplugin._search.shape import Shape, Wanted


@dataclass(frozen=True)
class Opening:
    """`plan` and `shape` are those that turned out to work. `plain` is the client's own page, if it was asked for."""

    plan: Plan
    shape: Shape
    reader: Reader
    first: Batch
    plain: Batch | None

    @property
    def envelope(self) -> Batch:
        """The reply whose total and aggregations the client gets."""
        return self.plain or self.first

    @property
    def neighbours(self) -> int | None:
        """For a search that is only `knn`: how many hits the plain search finds, if that is known."""
        if self.plain:
            return self.plain.total
        k = clauses.plain_neighbours(self.plan.query)
        return k and min(k, self.first.total or 0)

    def with_hits(self, hits: list[Object]) -> Result:
        widened = self.plan.only_knn and not self.plain
        total = {"total": {"value": self.neighbours, "relation": "eq"}} if widened else {}
        return Result.of(self.envelope.reply).with_hits(hits, **total)

    def ordinary(self) -> Result | None:
        """The reply to the client's own search, if it is at hand."""
        if self.plain:
            return Result.of(self.plain.reply)
        if self.plan.windowed:
            return None
        hits = self.first.hits[self.plan.start : self.plan.start + self.plan.size]
        return self.with_hits([self.shape.restore(hit) for hit in hits])


def window_of(plan: Plan) -> int:
    return max(plan.options.window, plan.size)


def first_depth(plan: Plan) -> int:
    """Half as many again as the blocks need, which proves most pages at the default threshold."""
    return window_of(plan) if plan.one_window else plan.needed * 3 // 2 + 5


def in_score_order(hits: list[Hit]) -> bool:
    return all(a >= b for a, b in pairwise([*(hit.score or 0.0 for hit in hits), 0.0]))


async def open_search(context: Context, plan: Plan, shape: Shape, depth: int) -> Opening:
    try:
        opening = await _open(context, plan, shape, depth)
        no_source = opening.first.partial and SOURCE_DISABLED in opening.first.reply.body
    except Refused as refusal:
        if SOURCE_DISABLED not in refusal.reply.body:
            raise
        no_source = True
    if no_source:
        opening = await _open(context, plan, Shape(plan.query, Wanted()), depth)
    if plan.by_score and not plan.windowed and _was_reworked(opening):
        plan = replace(plan, windowed=True)
        opening = await _open(context, plan, opening.shape, window_of(plan))
    if opening.envelope.hits:
        opening.shape.follow(opening.envelope.hits[0])
    return opening


def _was_reworked(opening: Opening) -> bool:
    """An index's default search pipeline shows only in its effect: hits reordered, or fewer than match."""
    first = opening.first
    cut_short = opening.reader.exhausted and not first.partial and len(first.hits) < (first.total or 0)
    return cut_short or not in_score_order(first.hits)


async def _open(context: Context, plan: Plan, shape: Shape, depth: int) -> Opening:
    limits, query, end = context.services.limits, shape.query, plan.start + plan.size
    apart = (
        "search_after" in query
        or end > min(limits.max_depth, depth)
        or shape.needs_plain_reply
        or (plan.windowed and clauses.finds_neighbours(query) and not clauses.plain_neighbours(query))
    )
    reader = Reader(
        context.caller,
        hits_only(query) if apart else query,
        seconds=limits.timeout,
        pageable=not plan.windowed and not clauses.is_volatile(query),
        widen=(lambda sized, size: _widen(sized, size, window_of(plan))) if plan.only_knn else None,
    )
    # A page past the limit is refused whatever the window holds.
    depth = min(depth, limits.max_depth) if plan.start < limits.max_depth else 1
    first = reader.first(depth, at_least=1 if apart else end)
    if not apart:
        return Opening(plan, shape, reader, await first, None)
    plain, window = await together([search(context.caller, plan.query), first])
    return Opening(plan, shape, reader, window, plain)


def _widen(query: Query, size: int, horizon: int) -> Query:
    while horizon < size:
        horizon *= WIDENING
    return clauses.with_neighbours(query, horizon)
