"""Document frequencies of terms, counted by an aggregation: for nested fields, required routing and very many shards.

That visits documents, so past `_EXACT_UP_TO` it visits a sample: evenly spaced runs of sequence numbers. They are the
same on every copy of a shard, cover old and new documents alike, and cost only as much as the sample is large.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import msgspec
import numpy as np
from msgspec.structs import replace

from divplugin._cluster.fields.frequencies import Counts
from divplugin._cluster.search.hits import send
from divplugin._cluster.transport.client import Client
from divplugin._errors import BadGateway
from divplugin._json import Object
from divplugin._request.query import INDEX_OPTIONS, Query

TERMS_AT_ONCE = 500
_EXACT_UP_TO = 100_000
_SAMPLE = 10_000
_MOST_RUNS = 16


@dataclass(frozen=True)
class Census:
    """How many `documents` there are, and the query for the `sample` of them if there are too many to visit."""

    documents: int
    sample: Object | None


class _Shards(msgspec.Struct):
    total: int
    successful: int


class _Aggregated(msgspec.Struct):
    shards: _Shards = msgspec.field(name="_shards")
    timed_out: bool = False
    aggregations: dict[str, Any] = {}


_AGGREGATED = msgspec.json.Decoder(_Aggregated)


async def take_census(client: Client, query: Query) -> Census:
    found = (await _aggregate(client, query, {}, {"numbers": {"stats": {"field": "_seq_no"}}}))[0]["numbers"]
    documents = found["count"]
    if documents <= _EXACT_UP_TO:
        return Census(documents, None)
    first, span = int(found["min"]), int(found["max"] - found["min"]) + 1
    wanted = max(1, round(span * _SAMPLE / documents))
    runs = min(_MOST_RUNS, wanted)
    length = wanted // runs
    starts = (first + (2 * run + 1) * span // (2 * runs) - length // 2 for run in range(runs))
    ranges = [{"range": {"_seq_no": {"gte": start, "lt": start + length}}} for start in starts]
    return Census(documents, {"constant_score": {"filter": {"bool": {"should": ranges}}}})


async def count_documents(
    client: Client, query: Query, field: str, nested_in: str | None, census: Census, terms: Sequence[str]
) -> Counts:
    filters = [{"exists": {"field": field}}, *({"term": {field: term}} for term in terms)]
    counts: Object = {"counts": {"filters": {"filters": filters}}}
    if nested_in:
        counts = {"counts": {"nested": {"path": nested_in}, "aggs": counts}}
    if census.sample:
        # Under a parent, the engine walks the sample once instead of running its query for each term.
        counts = {"counts": {"filter": {"match_all": {}}, "aggs": counts}}
    found, partial = await _aggregate(client, query, {"query": census.sample} if census.sample else {}, counts)
    scale = 1.0
    if census.sample:
        if not found["counts"]["doc_count"]:
            return await count_documents(client, query, field, nested_in, Census(census.documents, None), terms)
        scale = census.documents / found["counts"]["doc_count"]
    while "buckets" not in found:
        found = found["counts"]
    figures = np.array([bucket["doc_count"] for bucket in found["buckets"]]) * scale
    return Counts(round(figures[0]), figures[1:], partial, estimated=census.sample is not None)


async def _aggregate(client: Client, query: Query, settings: Object, aggregations: Object) -> tuple[Object, bool]:
    """The aggregations, and whether a shard is missing from them."""
    search = query.beside({"size": 0, "aggs": aggregations, **settings}, INDEX_OPTIONS)
    search = replace(search, params=search.params.plus({"request_cache": "false"}))
    found = (await send(client, search)).decode(_AGGREGATED)
    if not found.aggregations:
        raise BadGateway("no shard answered when terms were counted")
    return found.aggregations, found.timed_out or found.shards.successful < found.shards.total
