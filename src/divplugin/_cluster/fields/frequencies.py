"""Document frequencies of terms, summed over all shards of the indices searched.

A shard knows only its own, so each is sent an artificial document that has the terms. Where that cannot work (nested
fields, required routing, very many shards), an aggregation counts the documents instead.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import msgspec

from divplugin import _json
from divplugin._cluster.fields.field_caps import Mapped
from divplugin._cluster.fields.termvectors import LEAN, VECTOR, document_of
from divplugin._cluster.search.hits import send
from divplugin._cluster.transport.client import Client, Refused, together
from divplugin._errors import BadGateway
from divplugin._request.query import INDEX_OPTIONS, Query, escape

_TERMS_PER_DOCUMENT = 5_000
_TERMS_PER_AGGREGATION = 500
_MOST_SHARDS = 128


@dataclass
class Counts:
    """`documents` have a term in the field; `frequencies[term]` of them have that term.

    `partial` says that a shard did not answer.
    """

    documents: int
    frequencies: dict[str, int]
    partial: bool = False


class _Unusable(Exception):
    pass


class _Shards(msgspec.Struct):
    total: int
    successful: int = 0


class _Counted(msgspec.Struct):
    shards: _Shards = msgspec.field(name="_shards")
    timed_out: bool = False
    aggregations: dict[str, Any] = {}


_COUNTED = msgspec.json.Decoder(_Counted)


class Frequencies:
    """Counts terms in one field. `shards` holds the shard counts already known, and gains those looked up."""

    def __init__(self, name: str, mapped: Mapping[str, Mapped], shards: dict[str, int]) -> None:
        self._name = name
        self._mapped = mapped
        self._shards = shards
        self._by_shard = len(mapped) <= _MOST_SHARDS and not any(field.nested_in for field in mapped.values())

    async def count(self, client: Client, terms: Sequence[str], reach: Callable[[str], str], query: Query) -> Counts:
        """`reach` gives the name by which the caller may ask an index. `query` searches them all."""
        if self._by_shard:
            try:
                return await self._ask_shards(client, terms, reach)
            except _Unusable:
                self._by_shard = False
            except Refused as refusal:
                if refusal.status == 429:
                    raise
                self._by_shard = False
        parts = await together(self._aggregate(client, part, query) for part in _split(terms, _TERMS_PER_AGGREGATION))
        frequencies = {term: count for part in parts for term, count in part.frequencies.items()}
        return Counts(parts[0].documents, frequencies, any(part.partial for part in parts))

    async def _ask_shards(self, client: Client, terms: Sequence[str], reach: Callable[[str], str]) -> Counts:
        unknown = [index for index in self._mapped if index not in self._shards]
        self._shards.update(zip(unknown, await together(_shard_count(client, reach(i)) for i in unknown), strict=True))
        shards = [(index, number) for index in self._mapped for number in range(self._shards[index])]
        if len(shards) > _MOST_SHARDS:
            raise _Unusable
        counts = Counts(0, dict.fromkeys(terms, 0))
        for part in _split(terms, _TERMS_PER_DOCUMENT):
            found = await together(self._ask_shard(client, part, *shard, reach, counts) for shard in shards)
            counts.documents = sum(found)
        return counts

    async def _ask_shard(
        self, client: Client, terms: Sequence[str], index: str, shard: int, reach: Callable[[str], str], into: Counts
    ) -> int:
        body = {
            "doc": document_of(index, [(self._mapped[index], list(terms))]),
            "fields": [self._name],
            "per_field_analyzer": {self._name: "keyword"},
        }
        target = f"/{escape(reach(index))}/_termvectors?{LEAN}&term_statistics=true&preference=_shards:{shard}"
        vector = (await client.ask("POST", target, _json.encode(body))).decode(VECTOR).term_vectors.get(self._name)
        if vector is None or vector.field_statistics is None or not all(map(vector.terms.__contains__, terms)):
            raise _Unusable
        for term in terms:
            into.frequencies[term] += vector.terms[term].doc_freq
        return max(0, vector.field_statistics.doc_count)

    async def _aggregate(self, client: Client, terms: Sequence[str], query: Query) -> Counts:
        filters = [{"exists": {"field": self._name}}, *({"term": {self._name: term}} for term in terms)]
        aggregation: dict[str, Any] = {"filters": {"filters": filters}}
        nested = next((field.nested_in for field in self._mapped.values() if field.nested_in), None)
        if nested:
            aggregation = {"nested": {"path": nested}, "aggs": {"counts": aggregation}}
        counting = query.beside({"size": 0, "aggs": {"counts": aggregation}}, INDEX_OPTIONS)
        counting = replace(counting, params=counting.params.plus({"request_cache": "false"}))
        counted = (await send(client, counting)).decode(_COUNTED)
        if "counts" not in counted.aggregations:
            raise BadGateway(f"a shard failed while the terms of [{self._name}] were counted")
        result = counted.aggregations["counts"]
        documents, *frequencies = (bucket["doc_count"] for bucket in result.get("counts", result)["buckets"])
        partial = counted.timed_out or counted.shards.successful < counted.shards.total
        return Counts(documents, dict(zip(terms, frequencies, strict=True)), partial)


async def _shard_count(client: Client, name: str) -> int:
    reply = await client.ask("POST", f"/{escape(name)}/_count", b'{"query":{"match_none":{}}}')
    return reply.decode(_COUNTED).shards.total


def _split(terms: Sequence[str], size: int) -> list[Sequence[str]]:
    return [terms[start : start + size] for start in range(0, len(terms), size)]
