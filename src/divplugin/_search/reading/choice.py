"""Choosing the `Reader`.

A ranking is read as a fixed one only if the request, the indices and the first reply all agree that it is. The first
search does not wait to hear from the indices, so it is made again in the rare case that they disagree.
"""

from contextlib import nullcontext

from divplugin import _json
from divplugin._cluster.search.hits import search
from divplugin._cluster.search.pipelines import Pipeline
from divplugin._cluster.transport.client import Refused
from divplugin._cluster.transport.headers import from_opensearch_3_on
from divplugin._features.context import Context
from divplugin._features.extraction import additions_for
from divplugin._features.index_view import IndexView
from divplugin._features.missing import SOURCE_DISABLED
from divplugin._features.views import holds_dates, request_view, view_for, view_if_any
from divplugin._request import clauses, lean
from divplugin._request.additions import Additions, Wanted, add
from divplugin._request.lone_range import lone_range
from divplugin._request.plan import Plan
from divplugin._request.query import Query
from divplugin._request.steadiness import Steadiness
from divplugin._search.reading.fixed import FixedReader
from divplugin._search.reading.interface import Reader, in_score_order
from divplugin._search.reading.opening import OnlyPlainWorked, Opening, require_no_worse
from divplugin._search.reading.series import SeriesReader


class Choice:
    """`first_hits`, then `confirm`. In between, a search that fails has its ordinary page at hand."""

    def __init__(self, context: Context, plan: Plan) -> None:
        self._context = context
        self._plan = plan
        self._view = request_view(context, plan)
        self._steadiness = plan.steadiness

    async def first_hits(self) -> Reader:
        context, plan = self._context, self._plan
        with context.trace.phase("search"):
            # How vectors and keys are asked for depends on their fields' types.
            valued = any(not each.of_text for each in plan.inputs)
            view = await view_if_any(context, self._view, wait=valued)
            if view and not _indices_are_steady(plan.query, view):
                self._steadiness = Steadiness.CHOSEN
            return await self._open(view)

    async def confirm(self, reader: Reader) -> tuple[Reader, IndexView]:
        context, plan = self._context, self._plan
        with context.trace.phase("search"):
            view = await view_for(context, plan, self._view, reader.opening.ours)
            if self._steadiness is not Steadiness.CHOSEN and not await self._is_steady(reader.opening, view):
                self._steadiness = Steadiness.CHOSEN
                reader = await self._open(view)
        if view.pipeline is not Pipeline.NONE:
            # A point in time names its indices in another way, and may so come under another pipeline.
            reader.never_page()
        return reader, view

    async def _open(self, view: IndexView | None) -> Reader:
        context, plan = self._context, self._plan
        # Only the first search stands in for the client's own, and may take as long as that would.
        async with (
            context.in_time("the search could not be repeated") if context.budget.has_first_hits else nullcontext()
        ):
            reader = await self._begin_with(additions_for(plan, view, shared=context.services.cache.shared))
            await require_no_worse(context.client, plan.query, reader.opening)
        context.budget.first_hits_arrived()
        context.trace.examined = reader.examined
        return reader

    async def _begin_with(self, additions: Additions) -> Reader:
        """An index without `_source` refuses to give any values, so it is asked again for none."""
        try:
            reader = await self._begin(additions)
            if not (reader.opening.ours.partial and SOURCE_DISABLED in reader.opening.ours.reply.body):
                return reader
        except (Refused, OnlyPlainWorked) as failure:
            refusal = failure.error if isinstance(failure, OnlyPlainWorked) else failure
            if not isinstance(refusal, Refused) or SOURCE_DISABLED not in refusal.reply.body:
                raise
        return await self._begin(add(self._plan.query, Wanted()))

    async def _begin(self, additions: Additions) -> Reader:
        if self._steadiness is Steadiness.FIXED:
            return await FixedReader.begin(self._context, self._plan, additions)
        reordered = self._steadiness is Steadiness.REORDERED
        return await SeriesReader.begin(self._context, self._plan, additions, ranks_every_match=reordered)

    async def _is_steady(self, opening: Opening, view: IndexView) -> bool:
        """Whether the indices and the first reply bear out what the request says of itself."""
        if not _indices_are_steady(self._plan.query, view):
            return False
        if self._steadiness is not Steadiness.FIXED:
            return True
        return not (
            _shows_a_pipeline(self._plan, opening)
            or await _is_approximated(self._context, self._plan, opening)
            or await _total_grows_with_size(self._context, self._plan, opening)
        )


def _indices_are_steady(query: Query, view: IndexView) -> bool:
    if view.pipeline is Pipeline.ANY and query.takes_default_pipeline:
        return False
    return not any(_json.encode(name) in clauses.raw(query, "query") for name in view.mappings.inferred)


def _shows_a_pipeline(plan: Plan, opening: Opening) -> bool:
    """One that is newer than the view shows only in its effect: hits out of order, or fewer than match."""
    ours = opening.ours
    cut_short = not ours.partial and len(ours.hits) < min(opening.asked, ours.total or 0)
    return cut_short or (plan.by_score and not in_score_order(ours.hits))


async def _is_approximated(context: Context, plan: Plan, opening: Opening) -> bool:
    """Whether OpenSearch 3 collected only some matches of a range. Each of those scores 1."""
    query, hits = plan.query, opening.ours.hits
    if not from_opensearch_3_on(opening.ours.reply.headers) or not plan.by_score or len(hits) <= min(plan.k, plan.size):
        return False
    if not clauses.counts_few(query) or not (found := lone_range(query)):
        return False
    if "indices_boost" not in query and any(hit.score not in (1, None) for hit in hits):
        return False
    return found.date_field is None or await holds_dates(context, query, found.date_field)


async def _total_grows_with_size(context: Context, plan: Plan, opening: Opening) -> bool:
    """A `match` on `semantic_text` becomes a `knn` that finds `size` neighbours on each shard. A caller who may not
    read the mapping can tell that only by the total."""
    total, size = opening.envelope.total, plan.size if opening.plain else opening.asked
    if not total or total % size or total > size * opening.ours.shards or opening.envelope.partial:
        return False
    if len(opening.ours.hits) < min(opening.asked, total):
        return False
    hits_only = lean.bare(clauses.hits_only(plan.query.without("from", "search_after")))
    try:
        async with context.in_time("the matches could not be counted"):
            batch = await search(context.client, clauses.counting(hits_only, total + 1).setting({"size": size + 1}))
    except Refused as refusal:
        return not refusal.is_final
    return batch.total != total
