"""The documents of `hide_like`, which the code calls unwanted."""

from collections.abc import Awaitable
from typing import TypeVar

from msgspec.structs import replace

from divplugin._cluster.search.hits import Hit, SizeLimit, search
from divplugin._cluster.transport.client import Client, Refused, both
from divplugin._errors import CannotDiversify, ProxyError
from divplugin._request.additions import Additions
from divplugin._request.plan import Plan
from divplugin._request.query import SCOPE, Query
from divplugin._request.source_filter import PARAMS
from divplugin._search.reading.opening import OnlyPlainWorked

T = TypeVar("T")

_SHOWN = (*PARAMS, "_source_exclude_vectors", "fields", "docvalue_fields", "stored_fields", "script_fields", "version")


async def with_unwanted(client: Client, plan: Plan, additions: Additions, ranked: Awaitable[T]) -> tuple[T, list[Hit]]:
    """They are read while `ranked` is, and come with the same values as the hits do.

    The search goes through the request's own indices, routing, pipeline and point in time, so that the caller finds
    only what it may see.
    """
    if not plan.asked.hide_like:
        return await ranked, []
    result, hits = await both(ranked, _outcome(_read(client, additions.query, [*dict.fromkeys(plan.asked.hide_like)])))
    if isinstance(hits, ProxyError):
        raise OnlyPlainWorked(hits, await search(client, plan.query))
    for hit in hits:
        hit.lacks_values = additions.lacks_values
    return result, sorted(hits, key=lambda hit: (hit.index, hit.id))


async def _outcome(reading: Awaitable[list[Hit]]) -> list[Hit] | ProxyError:
    try:
        return await reading
    except ProxyError as error:
        return error


async def _read(client: Client, own: Query, ids: list[str]) -> list[Hit]:
    query = own.beside({"query": {"ids": {"values": ids}}}, (*SCOPE, *_SHOWN))
    # A pipeline's processors may take their input from `ext`.
    context = {"ext": own.body["ext"]} if "rerank" in (own.get("ext") or ()) else {}
    query, size = replace(query, body=query.body | context | {"track_total_hits": True}), len(ids)
    try:
        # One id may be in several indices.
        while size < ((batch := await search(client, query.setting({"size": size}))).total or 0):
            size = batch.total or 0
    except Refused as refusal:
        if not (step := len(ids) * SizeLimit(size).lowered_by(refusal).hits // size):
            raise
        return [hit for at in range(0, len(ids), step) for hit in await _read(client, own, ids[at : at + step])]
    if batch.partial or len(batch.hits) < (batch.total or 0):
        cause = batch.complaint or ("a shard gave none" if batch.partial else "a search pipeline dropped some")
        raise CannotDiversify(f"not all documents of [hide_like] could be read: {cause}")
    return batch.hits
