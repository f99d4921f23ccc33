"""Reading a search whose ranking may depend on `size`, such as `knn`, `hybrid` or `rescore`.

It has a series of rankings, the same for every page: the plain first page of k hits, then `window` hits, then four
times as many, and so on. Each block comes from the first of them that can fill it, with that ranking's scores. A plain
first page without repeats is therefore the first block.

Where `size` only cuts the second ranking, its head is read first, as that mostly proves the same first block.
"""

from itertools import islice

from msgspec.structs import replace

from divplugin._cluster.search.hits import Hit
from divplugin._cluster.search.ranking import Ranking, Source, read_deeper, read_top
from divplugin._cluster.transport.client import Refused, both
from divplugin._features.context import Context
from divplugin._request import clauses
from divplugin._request.additions import Additions
from divplugin._request.neighbours import finds_neighbours, size_only_cuts, with_neighbours
from divplugin._request.plan import Plan
from divplugin._search.reading.form import in_leanest_form
from divplugin._search.reading.hide_like import with_unwanted
from divplugin._search.reading.interface import End, Need, Reader, Reading, in_score_order
from divplugin._search.reading.opening import Opening, beside_plain, source_of

_WIDENING = 4
_PAGES_IN_HEAD = 2
_COUNTED = 10_000


class SeriesReader(Reader):
    """`ranks_every_match` says that `size` can change only the order, and not which documents match."""

    keeps_plain_order = False

    def __init__(
        self,
        context: Context,
        plan: Plan,
        opening: Opening,
        rankings: tuple[Ranking, Ranking | None],
        unwanted: list[Hit],
        *,
        ranks_every_match: bool,
    ) -> None:
        narrow, wide = rankings
        super().__init__(context, plan, opening, narrow, unwanted)
        self.length = _plain_length(plan, opening, narrow)
        # The plain page after a cursor says nothing of this list, whose entries come from other rankings too.
        self.page_size = plan.size if "search_after" in plan.query else len(opening.plain_page)
        self._ranks_every_match = ranks_every_match
        self._kept: tuple[Hit, ...] = ()
        self._number = 0
        self._narrow = len(narrow.hits)
        # The depth and the number of hits of the last ranking that was read whole. The plain page has depth 0.
        self._depth, self._found = 0, len(narrow.hits)
        if wide and wide.top.silent <= narrow.top.silent and _names(wide.hits[: self._found]) == _names(narrow.hits):
            self._ranking = wide
            self.reading = self._whole(_next_depth(context, plan, 0), [])
        elif narrow.exhausted and ranks_every_match:
            self.reading = self._reading([], "exhausted")
        else:
            too_deep = plan.start >= context.services.limits.max_depth
            self.reading = self._reading([], "limits.max_depth" if too_deep else None)

    @classmethod
    async def begin(
        cls, context: Context, plan: Plan, additions: Additions, *, ranks_every_match: bool
    ) -> "SeriesReader":
        query, k = additions.query, min(plan.k, context.services.limits.max_depth)
        apart = plan.start > 0 or plan.size != k or "search_after" in query or additions.needs_plain_reply
        # A count ends where the plain list does, which the client's own total may stop short of.
        apart = apart or (plan.counts and "track_total_hits" in query)
        if apart:
            query = clauses.counting(clauses.hits_only(query), _COUNTED)
        source = source_of(context, query, additions, pageable=False)
        # The second ranking is asked for at once where it will be needed whatever the first one holds.
        widen_to = _next_depth(context, plan, 0) if ranks_every_match or _needs_more_than_a_block(plan) else None
        first = _first_rankings(source, k, 1 if apart else k, widen_to)
        ours = with_unwanted(context.client, plan, additions, first)
        plain, (rankings, unwanted) = (
            await beside_plain(context.client, plan.query, ours) if apart else (None, await ours)
        )
        opening = Opening.of(plan, additions, rankings[0], plain)
        return cls(context, plan, opening, rankings, unwanted, ranks_every_match=ranks_every_match)

    async def _further(self, need: Need, room: int) -> Reading | None:
        """The next ranking."""
        depth, ranking = _next_depth(self._context, self._plan, self._depth), self._ranking
        if depth - len(ranking.hits) > room:
            return None
        source = in_leanest_form(ranking.source, self._plan, self.opening.additions, depth, need.sizes)
        head = self._head_size(depth)
        asked = replace(source, query=with_neighbours(source.query, depth)) if head else source
        ranking = await read_deeper(replace(ranking, source=asked), head or depth, wider=True)
        self._ranking = replace(ranking, source=source)
        self._number += 1
        if len(ranking.hits) == head and not (ranking.exhausted or ranking.stuck):
            return replace(self._reading(need.listed, None), any_full=False)
        return self._whole(depth, need.listed)

    def _head_size(self, depth: int) -> int | None:
        """How many hits of the next ranking to try first, if that is worth a round trip."""
        plan = self._plan
        size = _PAGES_IN_HEAD * plan.k + len(self._unwanted)
        if self._depth or self._number or not self.reading.scored or 2 * size > depth or plan.options.prefer:
            return None
        return size if not _needs_more_than_a_block(plan) and size_only_cuts(plan.query) else None

    def _whole(self, depth: int, listed: list[Hit]) -> Reading:
        """The ranking in hand is the one of this `depth`."""
        found = len(self._ranking.hits)
        # If it has stopped growing, only the widest ranking can tell whether that is the end.
        self._depth = self._context.services.limits.max_depth if found == self._found < depth else depth
        self._found = found
        return self._reading(listed, self._end(depth))

    def _reading(self, listed: list[Hit], end: End | None) -> Reading:
        plan, ranked = self._plan, self._ranking.hits
        known = {hit.key for hit in self._kept}
        self._kept += tuple(islice((hit for hit in ranked if hit.key not in known), plan.options.keep_top - len(known)))
        taken = {hit.key for hit in listed}
        ranks = [rank for rank, hit in enumerate(ranked) if hit.key not in taken]
        hits, narrower = self._unwanted + listed + [ranked[rank] for rank in ranks], 0 if self._number else self._narrow
        scored = plan.by_score and in_score_order(ranked)
        has_every_match = end == "exhausted" and not listed and len(ranked) == self.opening.envelope.total
        facts = self._facts(scored=scored, is_fixed=scored and self._ranks_every_match and has_every_match)
        reading = Reading(hits, len(self._unwanted), len(listed), self._kept, end, scored, facts, self._number)
        return replace(reading, any_full=True, ranks=ranks, narrower=narrower)

    def _end(self, depth: int) -> End | None:
        ranking, most = self._ranking, self._context.services.limits.max_depth
        at_a_limit = depth >= min(ranking.limit.hits, most) or self._plan.start >= most or ranking.stuck
        short = len(ranking.hits) < min(depth, ranking.limit.hits) and not ranking.stuck
        # Few neighbours do not mean that there are no more: they may have been filtered afterwards, and a graph search
        # can get stuck among equal vectors.
        if short and (at_a_limit or not finds_neighbours(self._plan.query)):
            return "exhausted"
        if ranking.exhausted and self._ranks_every_match:
            return "exhausted"
        if at_a_limit:
            return "own_limit" if ranking.limit.own and depth >= ranking.limit.hits else self._depth_limit()
        return None


def _plain_length(plan: Plan, opening: Opening, narrow: Ranking) -> int | None:
    """Of the plain list. With `track_total_hits: false`, only a short page tells where that ends."""
    length = len(narrow.hits) if len(narrow.hits) < narrow.asked else narrow.top.total
    if length is not None and opening.plain and opening.plain.hits:
        return max(length, plan.start + len(opening.plain.hits))
    return length


def _needs_more_than_a_block(plan: Plan) -> bool:
    return plan.needed > plan.k or plan.counts or bool(plan.options.show_similar) or "search_after" in plan.query


async def _first_rankings(
    source: Source, k: int, at_least: int, widen_to: int | None
) -> tuple[Ranking, Ranking | None]:
    narrow = read_top(source, k, at_least=at_least)
    return await both(narrow, _if_possible(source, widen_to)) if widen_to else (await narrow, None)


async def _if_possible(source: Source, depth: int) -> Ranking | None:
    try:
        return await read_top(replace(source, query=clauses.hits_only(source.query)), depth, wider=True)
    except Refused:
        return None


def _next_depth(context: Context, plan: Plan, depth: int) -> int:
    window = plan.options.window if plan.options.window > plan.k else 2 * plan.k
    return min(depth * _WIDENING or window, context.services.limits.max_depth)


def _names(hits: list[Hit]) -> list[object]:
    return [(hit.key, hit.score) for hit in hits]
