"""Getting the `IndexView` for a search: from the cache, from a search that is already asking, or from the cluster."""

import asyncio
import time
from collections.abc import Hashable, Sequence
from functools import partial

from divplugin._cluster.fields import termvectors
from divplugin._cluster.fields.field_names import keys_in_source
from divplugin._cluster.fields.field_types import FieldTypes, naming_indices, read_field_types
from divplugin._cluster.fields.mappings import Mappings, read_mappings
from divplugin._cluster.fields.vectors import probe_for_bits, read_vector_access
from divplugin._cluster.search.hits import Batch, Hit
from divplugin._cluster.search.pipelines import trace_default_pipeline
from divplugin._cluster.transport.client import both
from divplugin._errors import BadField, ProxyError
from divplugin._features.context import Context
from divplugin._features.index_view import IndexView
from divplugin._features.usable_fields import DATES, field_problems
from divplugin._json import values_at
from divplugin._request.plan import Plan
from divplugin._request.query import INDEX_OPTIONS, Query

PendingView = asyncio.Future[IndexView]

# The first may be one that another search began before the index changed.
_RENEWALS = 2


def view_key(context: Context, plan: Plan) -> Hashable:
    return context.client.identity, plan.subject


def request_view(context: Context, plan: Plan) -> PendingView:
    """It is read in the background, while the first search runs."""
    key, cache = view_key(context, plan), context.services.cache
    if (cached := cache.get(key)) and cached.is_usable(cache.ttl):
        found: PendingView = asyncio.get_running_loop().create_future()
        found.set_result(cached)
        return found
    return context.services.views.join(key, partial(_read_view, context, plan), context.cleanup)


async def view_if_any(context: Context, pending: PendingView, *, wait: bool) -> IndexView | None:
    """None if it is not there, which must not stop the search itself. `view_for` then says why."""
    if wait and not pending.done():
        await asyncio.wait([pending], timeout=context.budget.remaining_for_first_hits())
    return pending.result() if pending.done() and not pending.exception() else None


async def view_for(context: Context, plan: Plan, pending: PendingView, first: Batch) -> IndexView:
    """A view that fits the first reply, and whose fields can serve their rules."""
    # Routing and preference leave shards out of a search, but not out of the frequencies.
    shards = None if "routing" in plan.query.params or "preference" in plan.query.params else first.shards
    view = await _in_time(context, pending)
    for _ in range(_RENEWALS):
        same_size = None in (shards, view.shards_searched) or shards == view.shards_searched
        if same_size and view.types.indices.issuperset(hit.index for hit in first.hits):
            break
        forget_view(context, plan, view)
        view = await _in_time(context, request_view(context, plan))
    if view.mappings.failure and view.types.opensearch:
        # Only the mapping shows what is copied to a field there.
        raise view.mappings.failure
    if view.serves != plan.inputs and (problem := _problem(plan, view, first.hits)):
        forget_view(context, plan, view)
        raise problem
    view.serves = plan.inputs
    if shards and view.shards_searched is None:
        view.shards_searched = shards
        if view.types.indices == {plan.query.expression}:
            view.shards[plan.query.expression] = shards
    return view


def forget_view(context: Context, plan: Plan, view: IndexView) -> None:
    view.reusable = False
    context.services.cache.forget(_shared_key(plan.query, plan.fields_of()))


async def holds_dates(context: Context, query: Query, name: str) -> bool:
    """Whether a field that is not compared is a date in any index. What cannot be told counts as one."""
    cache = context.services.cache
    key = "dates", context.client.identity, query.index, str(query.params.only(INDEX_OPTIONS)), name
    if (known := cache.get(key)) is None:
        try:
            async with asyncio.timeout(context.budget.remaining_for_first_hits()):
                types = await read_field_types(context.client, await naming_indices(context.client, query), [name])
        except (ProxyError, TimeoutError):
            return True
        known = any(mapped.type in DATES for mapped in types.fields[name].values())
        if query.index and types.fields[name]:
            cache.put(key, known)
    return bool(known)


async def _in_time(context: Context, pending: PendingView) -> IndexView:
    if pending.done():
        return pending.result()
    async with context.in_time("the fields' types could not be read"):
        return await asyncio.shield(pending)


def _problem(plan: Plan, view: IndexView, hits: Sequence[Hit]) -> BadField | None:
    for name in plan.fields_of("equal"):
        if not view.types.fields[name] and any(hit.source and values_at(hit.source, name) for hit in hits):
            view.unmapped_keys.add(name)
    return next(field_problems(plan.inputs, view.types, view.unmapped_keys), None)


async def _read_view(context: Context, plan: Plan) -> IndexView:
    client = context.client
    # Searches that join later must not wait for a request that has stalled.
    async with context.in_time("the fields' types could not be read", context.budget.longest):
        named = await naming_indices(client, plan.query)
        view = await _types_and_mappings(context, plan, named)
        types, mappings = view.types, view.mappings
        view.shards |= mappings.shards
        view.reusable = mappings.failure is None
        if types.opensearch and view.reusable and (mappings.piped or not types.indices <= mappings.shards.keys()):
            view.pipeline = await trace_default_pipeline(client, named, is_set=bool(mappings.piped))
        view.unmapped_keys = await keys_in_source(client, plan.query, types, plan.fields_of("equal"))
        for name in plan.fields_of("cosine"):
            kinds = {field.type for field in types.fields[name].values()}
            if kinds == {"dense_vector"}:
                view.vector_access[name] = await read_vector_access(client, plan.query, name)
            if kinds & {"dense_vector", "knn_vector"} and types.fields[name].keys() - mappings.fields[name].keys():
                view.probed_bits[name] = await probe_for_bits(client, plan.query, name)
    if not _problem(plan, view, ()):
        context.services.cache.put(view.key, view, view.size)
    return view


async def _types_and_mappings(context: Context, plan: Plan, named: Query) -> IndexView:
    """Which indices and fields a caller may see is always asked for that caller. Their mappings may be shared."""
    client, cache, names = context.client, context.services.cache, plan.fields_of()
    made = partial(IndexView, view_key(context, plan), asked_at=time.monotonic())
    lent: Mappings | None = cache.get(_shared_key(named, names)) if cache.shared else None
    if lent:
        types, mappings = await read_field_types(client, named, names), None
    else:
        types, mappings = await both(read_field_types(client, named, names), read_mappings(client, named, names))
    # A caller with rights on an alias alone is told other frequencies, and may get no term vectors.
    shares = cache.shared and (
        types.indices <= {named.expression} or await termvectors.may_ask_by_name(client, types.indices)
    )
    if lent and shares and _may_share(types, lent):
        return made(types, lent, sharers=None, borrowed=True)
    mappings = mappings or await read_mappings(client, named, names)
    view = made(types, mappings, sharers=None if shares else client.identity)
    if shares and _may_share(types, mappings):
        cache.put(_shared_key(named, names), mappings, view.size)
    return view


def _shared_key(named: Query, names: list[str]) -> Hashable:
    return "mappings", named.index, str(named.params.only(INDEX_OPTIONS)), *names


def _may_share(types: FieldTypes, mappings: Mappings) -> bool:
    """Only where a caller who may not read the mappings would get the same page without them.

    A field rule hides a field's `copy_to` from a mapping, and only for text on Elasticsearch does a hit's `fields` make
    up for that. Required routing changes how terms are counted, and an inferred field how hits are read.
    """
    if types.opensearch or mappings.routed or mappings.inferred or not types.indices <= mappings.shards.keys():
        return False
    return all(
        mapped.type == "text" and not mapped.nested_in and index in mappings.fields[name]
        for name, found in types.fields.items()
        for index, mapped in found.items()
    )
