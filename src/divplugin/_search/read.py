"""Step 1, read: the first hits, and further ones when the selection asks for them."""

import asyncio
from collections.abc import Hashable

from msgspec.structs import replace
from xxhash import xxh3_128_digest

from divplugin import _json
from divplugin._cluster.search.hits import search
from divplugin._cluster.transport.client import Refused, both
from divplugin._cluster.transport.headers import from_opensearch_3_on
from divplugin._compute import Budget
from divplugin._features.context import Context
from divplugin._features.extraction import additions_for
from divplugin._features.index_view import PendingView, request_view, view_if_any, view_key
from divplugin._features.missing import SOURCE_DISABLED
from divplugin._request import clauses
from divplugin._request.additions import Additions, Wanted, add
from divplugin._request.plan import Plan
from divplugin._search.features import Candidates
from divplugin._search.rankings import fixed, size_dependent
from divplugin._search.rankings.form import remember_sizes
from divplugin._search.rankings.reading import OnlyPlainWorked, Reading, require_no_worse
from divplugin._search.rankings.seen import read_seen
from divplugin._search.select import Selection


async def read_first(context: Context, plan: Plan, depth: int | None = None) -> Reading:
    depth = depth or context.services.cache.get(_depth_key(context, plan)) or plan.first_depth
    with context.trace.phase("search"):
        view = request_view(context, plan)
        reading = await _begin_with(context, plan, await additions_for(context, plan, view), view, depth)
        if not plan.size_dependent and await _turns_out_size_dependent(context, reading):
            reading = await _begin(context, replace(plan, size_dependent=True), reading.first.additions, view, depth)
        first = reading.first
        if first.plain or first.window.complaint or first.window.timed_out:
            require_no_worse(first.window, first.plain or await search(context.client, plan.query))
    context.trace.examined = len(reading.ranking.hits)
    if first.envelope.hits:
        first = replace(first, additions=first.additions.judged_by(first.envelope.hits[0].raw))
    return replace(reading, first=first)


async def read_on(context: Context, selection: Selection, budget: Budget) -> Reading:
    candidates, reading = selection.candidates, selection.candidates.reading
    assert selection.more is not None
    held, sizes = candidates.nbytes, candidates.extractor.sizes
    per_hit = held // max(len(reading.hits), 1) + 1
    room = context.hold(held) // per_hit
    if room < 1:
        return replace(reading, end="max_memory")
    # Other searches must count with these hits while they are on their way.
    context.hold(held + per_hit * min(room, len(reading.hits)))
    try:
        with context.trace.phase("search"):
            async with asyncio.timeout(budget.remaining()):
                if reading.first.plan.size_dependent:
                    reading = await size_dependent.go_on(context, reading, selection.listed, sizes, room)
                else:
                    reading = await fixed.go_on(context, reading, selection.more.count, sizes, room)
    except TimeoutError:
        return replace(reading, end="timeout")
    context.trace.examined = len(reading.ranking.hits)
    return reading


def remember(context: Context, candidates: Candidates) -> None:
    """The same search will need the same depth, and can then ask for it at once. Others will have hits as large."""
    reading, plan = candidates.reading, candidates.reading.first.plan
    remember_sizes(context, plan, candidates.extractor.sizes)
    # Hits that were too large to read whole would all come whole, once their sizes are forgotten.
    too_large = reading.ranking.source.lacks_values and not reading.first.additions.lacks_values
    deep = reading.depth > plan.first_depth and not plan.size_dependent
    if deep and not too_large and candidates.nbytes < context.hold(0) // 16:
        context.services.cache.put(_depth_key(context, plan), reading.depth)


def _depth_key(context: Context, plan: Plan) -> Hashable:
    request = _json.encode([str(plan.query.params), plan.query.body]) + plan.asked_text
    return view_key(context, plan), xxh3_128_digest(request)


async def _begin_with(context: Context, plan: Plan, additions: Additions, view: PendingView, depth: int) -> Reading:
    """An index without `_source` refuses to give any values, so it is asked again for none."""
    try:
        reading = await _begin(context, plan, additions, view, depth)
        if not (reading.first.window.partial and SOURCE_DISABLED in reading.first.window.reply.body):
            return reading
    except (Refused, OnlyPlainWorked) as failure:
        refusal = failure.error if isinstance(failure, OnlyPlainWorked) else failure
        if not isinstance(refusal, Refused) or SOURCE_DISABLED not in refusal.reply.body:
            raise
    return await _begin(context, plan, add(plan.query, Wanted()), view, depth)


async def _begin(context: Context, plan: Plan, additions: Additions, view: PendingView, depth: int) -> Reading:
    if plan.size_dependent:
        ranked = size_dependent.begin(context, plan, additions, view)
    else:
        ranked = fixed.begin(context, plan, additions, view, depth)
    if not plan.asked.hide_like:
        return await ranked
    reading, seen = await both(ranked, read_seen(context, plan, additions))
    return replace(reading, first=replace(reading.first, seen=seen), hits=seen + reading.hits)


async def _turns_out_size_dependent(context: Context, reading: Reading) -> bool:
    """Some searches do not say so themselves: it is in the index, or in the engine."""
    plan, window = reading.first.plan, reading.first.window
    # An index's default search pipeline shows only in its effect: hits reordered, or fewer than match.
    cut_short = reading.ranking.exhausted and not window.partial and len(window.hits) < (window.total or 0)
    if cut_short or (plan.by_score and not reading.scored):
        return True
    if from_opensearch_3_on(window.reply.headers) and clauses.is_only_range(plan.query):
        return plan.by_score and clauses.counts_few(plan.query)
    view = await view_if_any(reading.first.view, context.services.limits.timeout)
    if view and any(_json.encode(name) in clauses.raw(plan.query, "query") for name in view.mappings.inferred):
        return True
    return await _total_grows_with_size(context, reading)


async def _total_grows_with_size(context: Context, reading: Reading) -> bool:
    """A `match` on `semantic_text` becomes a `knn` that finds `size` neighbours on each shard."""
    first, asked = reading.first, reading.depth
    total = first.envelope.total
    size = first.plan.size if first.plain else asked
    if not total or total % size or total > size * first.window.shards or first.envelope.partial:
        return False
    if len(first.window.hits) < min(asked, total):
        return False
    probe = clauses.counting(clauses.hits_only(reading.ranking.source.query), total + 1).setting({"size": size + 1})
    try:
        batch = await search(context.client, probe)
    except Refused:
        return False
    return batch.total != total
