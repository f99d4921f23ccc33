"""Values of given hits, fetched by a search of their own."""

from collections.abc import Sequence

from divplugin._cluster.search.hits import Hit, search
from divplugin._cluster.transport.client import Client
from divplugin._errors import BadGateway
from divplugin._json import Object
from divplugin._request.query import INDEX_OPTIONS, Query

_MOST_IDS = 100


async def look_up(
    client: Client, query: Query, hits: Sequence[Hit], field: str | None, only: Object | None = None
) -> list[Hit | None]:
    """For each hit, the same document, or None if it is gone or does not match `only`.

    It comes with the values of `field`, or without one with its whole `_source`.
    """
    shown = {"_source": False, "fields": [field]} if field else {"_source": True}
    found: dict[tuple[str, str], Hit] = {}
    for start in range(0, len(hits), _MOST_IDS):
        part = hits[start : start + _MOST_IDS]
        ids: dict[str, list[str]] = {}
        for hit in part:
            ids.setdefault(hit.index, []).append(hit.id)
        each = [{"bool": {"filter": [{"term": {"_index": i}}, {"ids": {"values": ids[i]}}]}} for i in ids]
        wanted = {"bool": {"should": each, "minimum_should_match": 1, "filter": [only] if only else []}}
        body = {"query": wanted, "size": len(part), **shown}
        batch = await search(client, query.beside(body, (*INDEX_OPTIONS, "routing")))
        if batch.partial:
            raise BadGateway(f"a shard failed while [{field or '_source'}] was fetched")
        found |= {(hit.index, hit.id): hit for hit in batch.hits}
    return [found.get((hit.index, hit.id)) for hit in hits]
