"""Document frequencies of terms, counted by an aggregation: for nested fields, required routing and very many shards.

That visits documents, so past `_EXACT_UP_TO` it visits a sample: evenly spaced runs of sequence numbers. They are the
same on every copy of a shard, cover old and new documents alike, and cost only as much as the sample is large. Of
one index with many shards, only some shards are sampled.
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
_SAMPLED_SHARDS = 16


@dataclass(frozen=True)
class Census:
    """How many `documents` there are, and the query for the `sample` of them if there are too many to visit.

    The sample is on these `shards`, or with none named on all.
    """

    documents: int
    sample: Object | None
    shards: Sequence[int] = ()


class _Shards(msgspec.Struct):
    total: int
    successful: int


class _Aggregated(msgspec.Struct):
    shards: _Shards = msgspec.field(name="_shards")
    timed_out: bool = False
    aggregations: dict[str, Any] = {}


_AGGREGATED = msgspec.json.Decoder(_Aggregated)


async def take_census(client: Client, query: Query, *, one_index: bool) -> Census:
    reply = await _aggregate(client, query, Census(0, None), {"numbers": {"stats": {"field": "_seq_no"}}})
    found, total = reply.aggregations["numbers"], reply.shards.total
    documents = found["count"]
    if documents <= _EXACT_UP_TO:
        return Census(documents, None)
    first, span = int(found["min"]), int(found["max"] - found["min"]) + 1
    # A point in time takes no choice of shards.
    step = max(1, total // _SAMPLED_SHARDS) if one_index and "pit" not in query.body else 1
    wanted = max(1, round(span * _SAMPLE * step / documents))
    runs = min(_MOST_RUNS, wanted)
    length = wanted // runs
    starts = (first + (2 * run + 1) * span // (2 * runs) - length // 2 for run in range(runs))
    ranges = [{"range": {"_seq_no": {"gte": start, "lt": start + length}}} for start in starts]
    return Census(
        documents,
        {"constant_score": {"filter": {"bool": {"should": ranges}}}},
        range(0, total, step) if step > 1 else (),
    )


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
    reply = await _aggregate(client, query, census, counts)
    found, scale = reply.aggregations, 1.0
    if census.sample:
        if not found["counts"]["doc_count"]:
            return await count_documents(client, query, field, nested_in, Census(census.documents, None), terms)
        scale = census.documents / found["counts"]["doc_count"]
    while "buckets" not in found:
        found = found["counts"]
    figures = np.array([bucket["doc_count"] for bucket in found["buckets"]]) * scale
    partial = reply.timed_out or reply.shards.successful < reply.shards.total
    return Counts(round(figures[0]), figures[1:], partial, estimated=census.sample is not None)


async def _aggregate(client: Client, query: Query, over: Census, aggregations: Object) -> _Aggregated:
    body = {"size": 0, "aggs": aggregations} | ({"query": over.sample} if over.sample else {})
    params = {"preference": "_shards:" + ",".join(map(str, over.shards))} if over.shards else {}
    search = query.beside(body, INDEX_OPTIONS)
    search = replace(search, params=search.params.plus(params | {"request_cache": "false"}))
    found = (await send(client, search)).decode(_AGGREGATED)
    if not found.aggregations:
        raise BadGateway("no shard answered when terms were counted")
    return found
