"""Reading a ranking that is the same however many hits are asked for: the paper's incremental framework."""

import math

from msgspec.structs import replace

from divplugin._cluster.search.ranking import Ranking, read_deeper, read_top
from divplugin._errors import CannotDiversify
from divplugin._features.context import Context
from divplugin._features.extraction import Sizes
from divplugin._features.index_view import PendingView
from divplugin._request import clauses
from divplugin._request.additions import Additions
from divplugin._request.plan import Plan
from divplugin._search.rankings.form import in_leanest_form, remembered_sizes
from divplugin._search.rankings.reading import End, FirstReplies, Reading, beside_plain, in_score_order, source_of


async def begin(context: Context, plan: Plan, additions: Additions, view: PendingView, depth: int) -> Reading:
    most, query, end = context.services.limits.max_depth, additions.query, plan.start + plan.size
    apart = "search_after" in query or end > min(most, depth) or additions.needs_plain_reply
    source = source_of(
        context, clauses.hits_only(query) if apart else query, additions, pageable=not clauses.is_volatile(query)
    )
    source = in_leanest_form(source, plan, additions, depth, remembered_sizes(context, plan))
    # That aggregation inherits the search's inner hits and fields.
    if not apart and source.lacks_display and b'"top_hits"' in clauses.raw(query, "aggs", "aggregations"):
        apart, source = True, replace(source, query=clauses.hits_only(source.query))
    # A page past the limit is refused whatever the window holds.
    top = read_top(source, min(depth, most) if plan.start < most else 1, at_least=1 if apart else end)
    plain, ranking = await beside_plain(context, plan, top) if apart else (None, await top)
    first = FirstReplies(plan, additions, view, ranking.top, plain, window_is_whole=not source.lacks_display)
    scored = plan.by_score and in_score_order(ranking.hits)
    return Reading(first, ranking, ranking.hits, depth, _end(context, plan, ranking), scored)


async def go_on(context: Context, reading: Reading, at_least: int, sizes: Sizes, room: int) -> Reading:
    """There is `room` in memory for that many more hits."""
    read = len(reading.ranking.hits)
    # Small windows cost a round trip and little else. Large ones that nearly sufficed need not double.
    growth = 3 if read < 50 else 0.5 if 1000 < read < 3000 else 1
    depth = min(read + max(2 * at_least, math.ceil(read * growth)), context.services.limits.max_depth)
    depth = min(depth, read + room)
    source = in_leanest_form(reading.ranking.source, reading.first.plan, reading.first.additions, depth, sizes)
    ranking = await read_deeper(replace(reading.ranking, source=source), depth)
    if reading.scored and not in_score_order(ranking.hits):
        raise CannotDiversify("the scores changed between two pages: seed random scores and round dates")
    end = _end(context, reading.first.plan, ranking)
    return Reading(reading.first, ranking, reading.first.seen + ranking.hits, depth, end, reading.scored)


def _end(context: Context, plan: Plan, ranking: Ranking) -> End | None:
    if ranking.exhausted:
        return "exhausted"
    too_deep = max(len(ranking.hits), plan.start) >= context.services.limits.max_depth
    return "max_depth" if ranking.stuck or too_deep else None
