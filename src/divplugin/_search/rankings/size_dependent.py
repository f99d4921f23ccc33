"""Reading a search whose ranking depends on `size`, such as `knn`, `hybrid` or `rescore`.

It has a series of rankings, the same for every page: the plain first page of k hits, then `window` hits, then four
times as many, and so on. Each block comes from the first of them that can fill it, with that ranking's scores. A plain
first page without repeats is therefore the first block.

Where `size` only cuts the second ranking, its head is read first, as that mostly proves the same first block.
"""

from msgspec.structs import replace

from divplugin._cluster.search.hits import Hit
from divplugin._cluster.search.ranking import Ranking, Source, read_deeper, read_top
from divplugin._cluster.transport.client import Refused, both
from divplugin._features.context import Context
from divplugin._features.extraction import Sizes
from divplugin._features.index_view import PendingView
from divplugin._request import clauses
from divplugin._request.additions import Additions
from divplugin._request.neighbours import finds_neighbours, size_only_cuts, with_neighbours
from divplugin._request.plan import Plan
from divplugin._search.rankings.form import in_leanest_form
from divplugin._search.rankings.reading import End, FirstReplies, Reading, beside_plain, in_score_order, source_of

_WIDENING = 4
_PAGES_IN_HEAD = 2
_COUNTED = 10_000


async def begin(context: Context, plan: Plan, additions: Additions, view: PendingView) -> Reading:
    query, k = additions.query, min(plan.k, context.services.limits.max_depth)
    apart = plan.start > 0 or plan.size != k or "search_after" in query or additions.needs_plain_reply
    # A count ends where the plain list does, which the client's own total may stop short of.
    apart = apart or (plan.counts and "track_total_hits" in query)
    if apart:
        query = clauses.counting(clauses.hits_only(query), _COUNTED)
    ours = _first_rankings(
        context, plan, source_of(context, query, additions, pageable=False), k, at_least=1 if apart else k
    )
    plain, (narrow, wide) = await beside_plain(context, plan, ours) if apart else (None, await ours)
    # With track_total_hits: false, only a short page tells where the plain list ends.
    length = len(narrow.hits) if len(narrow.hits) < min(k, narrow.limit.hits) else narrow.top.total
    if length is not None and plain and plain.hits:
        length = max(length, plan.start + len(plain.hits))
    first = FirstReplies(plan, additions, view, narrow.top, plain, length)
    if wide and wide.top.silent <= narrow.top.silent and _names(wide.hits[: len(narrow.hits)]) == _names(narrow.hits):
        return _reading(context, first, wide, _next_depth(context, plan, 0), [], len(narrow.hits))
    end: End | None = "max_depth" if plan.start >= context.services.limits.max_depth else None
    if narrow.exhausted and clauses.ranks_every_match(plan.query):
        end = "exhausted"
    return Reading(first, narrow, narrow.hits, 0, end, plan.by_score and in_score_order(narrow.hits))


async def go_on(
    context: Context, reading: Reading, listed: list[Hit], sizes: Sizes | None, room: int, *, whole: bool = False
) -> Reading:
    """The next ranking, after the entries that are `listed` so far, if it has no more new hits than there is `room`."""
    depth = _next_depth(context, reading.first.plan, reading.depth)
    if depth - len(reading.ranking.hits) > room:
        return replace(reading, end="max_memory")
    source = in_leanest_form(reading.ranking.source, reading.first.plan, reading.first.additions, depth, sizes)
    head = None if whole else _head_size(reading, depth)
    asked = replace(source, query=with_neighbours(source.query, depth)) if head else source
    ranking = await read_deeper(replace(reading.ranking, source=asked), head or depth, wider=True)
    wider = _reading(context, reading.first, replace(ranking, source=source), depth, listed, len(reading.ranking.hits))
    if len(ranking.hits) == head and not (ranking.exhausted or ranking.stuck):
        wider = replace(wider, depth=reading.depth, end=None, is_head=True)
    return replace(wider, top=reading.plain_top)


def _head_size(reading: Reading, depth: int) -> int | None:
    """How many hits of the next ranking to try first, if that is worth a round trip."""
    plan = reading.first.plan
    size = _PAGES_IN_HEAD * plan.k + len(reading.first.seen)
    if reading.depth or reading.is_head or not reading.scored or 2 * size > depth:
        return None
    one_block = not _needs_more_than_a_block(plan) and "search_after" not in plan.query
    return size if one_block and size_only_cuts(plan.query) else None


def _needs_more_than_a_block(plan: Plan) -> bool:
    return plan.needed > plan.k or plan.counts or bool(plan.options.show_similar)


async def _first_rankings(
    context: Context, plan: Plan, source: Source, k: int, *, at_least: int
) -> tuple[Ranking, Ranking | None]:
    """The plain first page; and the window too, where it will be needed whatever that page holds."""
    narrow = read_top(source, k, at_least=at_least)
    if not _needs_more_than_a_block(plan) and not clauses.ranks_every_match(plan.query):
        return await narrow, None
    return await both(narrow, _window_if_possible(context, plan, source))


async def _window_if_possible(context: Context, plan: Plan, source: Source) -> Ranking | None:
    try:
        wide = replace(source, query=clauses.hits_only(source.query))
        return await read_top(wide, _next_depth(context, plan, 0), wider=True)
    except Refused:
        return None


def _next_depth(context: Context, plan: Plan, depth: int) -> int:
    window = plan.options.window if plan.options.window > plan.k else 2 * plan.k
    return min(depth * _WIDENING or window, context.services.limits.max_depth)


def _reading(
    context: Context, first: FirstReplies, ranking: Ranking, depth: int, listed: list[Hit], before: int
) -> Reading:
    """`before` is the number of hits in the ranking before this one."""
    taken = {hit.key for hit in listed}
    hits = first.seen + listed + [hit for hit in ranking.hits if hit.key not in taken]
    scored = first.plan.by_score and in_score_order(ranking.hits)
    end = _end(context, first.plan, ranking, depth)
    if len(ranking.hits) == before < depth:
        # It has stopped growing. Only the widest ranking can tell whether that is the end.
        depth = context.services.limits.max_depth
    return Reading(first, ranking, hits, depth, end, scored, len(listed))


def _end(context: Context, plan: Plan, ranking: Ranking, depth: int) -> End | None:
    limit, most = ranking.limit, context.services.limits.max_depth
    at_a_limit = depth >= min(limit.hits, most) or plan.start >= most or ranking.stuck
    short = len(ranking.hits) < min(depth, limit.hits) and not ranking.stuck
    # Few neighbours do not mean that there are no more: they may have been filtered afterwards, and a graph search
    # can get stuck among equal vectors.
    if short and (at_a_limit or not finds_neighbours(plan.query)):
        return "exhausted"
    if ranking.exhausted and clauses.ranks_every_match(plan.query):
        return "exhausted"
    if at_a_limit:
        return "window" if limit.own and depth >= limit.hits else "max_depth"
    return None


def _names(hits: list[Hit]) -> list[object]:
    return [(hit.key, hit.score) for hit in hits]
