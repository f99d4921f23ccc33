"""Given hits, fetched again by a search of their own for what they did not come with."""

from collections.abc import Callable, Sequence

from divplugin import _json
from divplugin._cluster.search.hits import Hit, SizeLimit, search
from divplugin._cluster.transport.client import Client, Refused, together
from divplugin._errors import BadGateway
from divplugin._json import Object
from divplugin._request.query import SCOPE, Query

_MOST_IDS = 250
_CALLS_AT_ONCE = 4
_TEST = "divplugin_test"

Asking = Callable[[Object], Query]
"""Makes a search for the documents that match a filter."""


async def look_up(
    client: Client, query: Query, hits: Sequence[Hit], shown: Object, test: Object | None = None
) -> list[Hit | None]:
    """For each hit, the same version of its document with the body settings `shown`, or None if that is gone.

    `passes_test` tells whether it matches the query `test`.
    """

    def asking(only: Object) -> Query:
        tests = [{"constant_score": {"filter": test, "_name": _TEST}}] if test else []
        clause = {"bool": {"filter": only, "should": tests}}
        return query.beside({"query": clause, "version": True} | shown, (*SCOPE, "preference"))

    return await fetch_again(client, hits, asking) if hits else []


def passes_test(hit: Hit) -> bool:
    """By the name of a clause and not by the score, which a document rule may add to."""
    return bool(hit.matched_queries) and _TEST in _json.plain(hit.matched_queries)


async def fetch_again(client: Client, hits: Sequence[Hit], asking: Asking) -> list[Hit | None]:
    """The search must ask for versions. It is sent even if there are no hits."""
    parts = (hits[start : start + _MOST_IDS] for start in range(0, len(hits) or 1, _MOST_IDS))
    replies = await together((_fetch(client, part, asking) for part in parts), at_once=_CALLS_AT_ONCE)
    found = {(hit.key, hit.version): hit for part in replies for hit in part}
    return [found.get((hit.key, hit.version)) for hit in hits]


async def _fetch(client: Client, hits: Sequence[Hit], asking: Asking) -> list[Hit]:
    groups: dict[tuple[str, str | None], list[str]] = {}
    for hit in hits:
        groups.setdefault((hit.index, hit.routing), []).append(hit.id)
    each = [_these(index, routing, ids) for (index, routing), ids in groups.items()] or [{"ids": {"values": []}}]
    try:
        batch = await search(client, asking({"bool": {"should": each}}).setting({"size": len(hits) or 1}))
    except Refused as refusal:
        step = SizeLimit(len(hits)).lowered_by(refusal).hits
        parts = [await _fetch(client, hits[at : at + step], asking) for at in range(0, len(hits), step)]
        return [hit for part in parts for hit in part]
    if batch.partial and len(batch.hits) < len(hits):
        raise BadGateway(f"a shard failed while hits were fetched: {batch.complaint or 'it gave no answer'}")
    return batch.hits


def _these(index: str, routing: str | None, ids: list[str]) -> Object:
    """An id is unique only together with its index and its routing."""
    filters: list[Object] = [{"term": {"_index": index}}, {"ids": {"values": ids}}]
    if routing is None:
        return {"bool": {"filter": filters, "must_not": {"exists": {"field": "_routing"}}}}
    return {"bool": {"filter": [*filters, {"term": {"_routing": routing}}]}}
