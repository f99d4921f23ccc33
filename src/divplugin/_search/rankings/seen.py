"""The documents of `hide_like`."""

from msgspec.structs import replace

from divplugin._cluster.search.hits import Hit, SizeLimit, search
from divplugin._cluster.transport.client import Refused
from divplugin._errors import CannotDiversify
from divplugin._features.context import Context
from divplugin._request.additions import Additions
from divplugin._request.plan import Plan
from divplugin._request.query import INDEX_OPTIONS, Query
from divplugin._request.source_filter import PARAMS

_SHOWN = ("_source", "fields", "docvalue_fields", "stored_fields", "script_fields", "version")


async def read_seen(context: Context, plan: Plan, additions: Additions) -> list[Hit]:
    """By a search through the request's own indices, routing and point in time, so that the caller finds only what it
    may see. They come with the same values as the hits do."""
    hits = await _read(context, additions.query, list(dict.fromkeys(plan.asked.hide_like)))
    for hit in hits:
        hit.lacks_values = additions.lacks_values
    return sorted(hits, key=lambda hit: (hit.index, hit.id))


async def _read(context: Context, own: Query, ids: list[str]) -> list[Hit]:
    body = {"query": {"ids": {"values": ids}}} | {key: own.body[key] for key in _SHOWN if key in own.body}
    query = own.beside(body, (*INDEX_OPTIONS, "routing", *PARAMS, *_SHOWN, "_source_exclude_vectors"))
    query, size = replace(query, body=query.body | {"track_total_hits": True}), len(ids)
    try:
        # One id may be in several indices.
        while size < ((batch := await search(context.client, query.setting({"size": size}))).total or 0):
            size = batch.total or 0
    except Refused as refusal:
        if not (step := len(ids) * SizeLimit(size).lowered_by(refusal).hits // size):
            raise
        return [hit for at in range(0, len(ids), step) for hit in await _read(context, own, ids[at : at + step])]
    if batch.partial or len(batch.hits) < (batch.total or 0):
        raise CannotDiversify(
            f"not all documents of [hide_like] could be read: {batch.complaint or 'a shard gave none'}"
        )
    return batch.hits
