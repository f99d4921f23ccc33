"""What is known about the searched indices: from the cache, or read while the first search runs."""

import asyncio
from collections.abc import Hashable

from divplugin._cluster.fields.field_caps import FieldCaps, naming_indices, read_field_caps
from divplugin._cluster.fields.mappings import read_mappings
from divplugin._cluster.fields.vectors import probe_for_bits, read_vector_access
from divplugin._cluster.search.hits import Batch
from divplugin._cluster.transport.client import both
from divplugin._errors import GatewayTimeout
from divplugin._features.cache import IndexView
from divplugin._features.context import Context
from divplugin._features.field_types import field_problems
from divplugin._request.plan import Plan
from divplugin._request.query import INDEX_OPTIONS, Query

PendingView = asyncio.Future[IndexView]


def view_key(context: Context, plan: Plan) -> Hashable:
    return context.client.identity, plan.subject


def request_view(context: Context, plan: Plan) -> PendingView:
    key = view_key(context, plan)
    if cached := context.services.cache.view(key):
        found: PendingView = asyncio.get_running_loop().create_future()
        found.set_result(cached)
        return found
    task = asyncio.create_task(_read_view(context, plan, key))
    context.cleanup.callback(_abandon, task)
    return task


def _abandon(task: PendingView) -> None:
    if not task.cancel() and not task.cancelled():
        task.exception()


def _is_abandoned(pending: PendingView) -> bool:
    return pending.cancelled() or (isinstance(pending, asyncio.Task) and pending.cancelling() > 0)


async def view_if_any(pending: PendingView, timeout: float) -> IndexView | None:  # noqa: ASYNC109
    """None if it cannot be had, which must not stop the search itself. `usable_view` then says why."""
    if not pending.done() and not _is_abandoned(pending):
        await asyncio.wait([pending], timeout=timeout)
    return None if pending.cancel() or pending.cancelled() or pending.exception() else pending.result()


async def usable_view(context: Context, plan: Plan, pending: PendingView, first: Batch) -> IndexView:
    """A view that fits the first reply, and whose fields can serve their rules."""
    if _is_abandoned(pending):
        raise GatewayTimeout("the fields' types could not be read within limits.timeout")
    view, shards = await pending, _all_shards(plan, first)
    if None not in (shards, view.shards_searched) and shards != view.shards_searched:
        return await fresh_view(context, plan, first)
    return _checked(context, plan, view, shards)


async def fresh_view(context: Context, plan: Plan, first: Batch) -> IndexView:
    context.services.cache.forget(_shared_key(plan.query, plan.fields_of()))
    view = await _read_view(context, plan, view_key(context, plan))
    return _checked(context, plan, view, _all_shards(plan, first))


def _all_shards(plan: Plan, first: Batch) -> int | None:
    # Routing and preference leave shards out of a search, but not out of the frequencies.
    return None if "routing" in plan.query.params or "preference" in plan.query.params else first.shards


def _checked(context: Context, plan: Plan, view: IndexView, shards: int | None) -> IndexView:
    for problem in field_problems(plan.options.comparisons, view.caps):
        context.services.cache.forget(view.key)
        raise problem
    if not view.kept:
        view.kept, view.shards_searched = True, shards
        if shards and view.caps.indices == {plan.query.expression}:
            view.shards[plan.query.expression] = shards
        context.services.cache.keep(view)
    return view


def _shared_key(named: Query, names: list[str]) -> Hashable:
    return "mappings", named.index, str(named.params.only(INDEX_OPTIONS)), *names


def _may_share(caps: FieldCaps) -> bool:
    """A field rule hides a field's `copy_to` from a mapping. Only for text on Elasticsearch does a hit's `fields` make
    up for that."""
    return not caps.opensearch and all(each.type == "text" for found in caps.fields.values() for each in found.values())


async def _fields_of(context: Context, named: Query, names: list[str], key: Hashable) -> IndexView:
    """Which indices and fields a caller may see is always asked for that caller. Their mappings may be shared."""
    client, cache = context.client, context.services.cache
    shared_key = _shared_key(named, names)
    if cache.shared and (mappings := cache.get(shared_key)):
        caps = await read_field_caps(client, named, names)
        if _may_share(caps) and all(caps.fields[name].keys() <= mappings.fields[name].keys() for name in names):
            return IndexView(key, caps, mappings, born=mappings.read_at, borrowed=True)
        mappings = await read_mappings(client, named, names)
    else:
        caps, mappings = await both(read_field_caps(client, named, names), read_mappings(client, named, names))
    view = IndexView(key, caps, mappings)
    if cache.shared and _may_share(caps) and any(mappings.fields.values()):
        cache.put(shared_key, mappings, view.size)
    return view


async def _read_view(context: Context, plan: Plan, key: Hashable) -> IndexView:
    client, names = context.client, plan.fields_of()
    named = await naming_indices(client, plan.query)
    view = await _fields_of(context, named, names, key)
    view.shards |= view.mappings.shards
    for name in plan.fields_of("cosine"):
        types = {field.type for field in view.caps.fields[name].values()}
        if types == {"dense_vector"}:
            view.vector_access[name] = await read_vector_access(client, plan.query, name)
        if types & {"dense_vector", "knn_vector"} and view.caps.fields[name].keys() - view.mappings.fields[name].keys():
            view.probed_bits[name] = await probe_for_bits(client, plan.query, name)
    return view
