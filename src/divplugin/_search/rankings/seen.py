"""The documents of `hide_like`."""

from msgspec.structs import replace

from divplugin._cluster.search.hits import Hit, search
from divplugin._errors import CannotDiversify
from divplugin._features.context import Context
from divplugin._request.additions import Additions
from divplugin._request.plan import Plan
from divplugin._request.query import INDEX_OPTIONS
from divplugin._request.source_filter import PARAMS

_SHOWN = ("_source", "fields", "docvalue_fields", "stored_fields", "script_fields", "version")


async def read_seen(context: Context, plan: Plan, additions: Additions) -> list[Hit]:
    """By a search through the request's own indices, routing and point in time, so that the caller finds only what it
    may see. They come with the same values as the hits do."""
    ids, own = plan.asked.hide_like, additions.query
    body = {"query": {"ids": {"values": ids}}} | {key: own.body[key] for key in _SHOWN if key in own.body}
    query = own.beside(body, (*INDEX_OPTIONS, "routing", *PARAMS, *_SHOWN, "_source_exclude_vectors"))
    query, size = replace(query, body=query.body | {"track_total_hits": True}), len(ids)
    # One id may be in several indices.
    while (batch := await search(context.client, query.setting({"size": size}))).total and size < (batch.total or 0):
        size = batch.total or 0
    if batch.partial or len(batch.hits) < (batch.total or 0):
        raise CannotDiversify(
            f"not all documents of [hide_like] could be read: {batch.complaint or 'a shard gave none'}"
        )
    for hit in batch.hits:
        hit.lacks_values = additions.lacks_values
    return sorted(batch.hits, key=lambda hit: (hit.index, hit.id))
