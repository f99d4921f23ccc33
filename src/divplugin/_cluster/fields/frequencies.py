"""Document frequencies of terms, read from the term dictionaries of all shards of the indices searched.

A shard knows only its own, so each is sent an artificial document that has the terms. That is exact, visits no
document, and is the same for every caller. Where it cannot work, `counting` has another way.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import msgspec
import numpy as np
from numpy.typing import NDArray

from divplugin import _json
from divplugin._cluster.fields import termvectors
from divplugin._cluster.fields.field_types import Mapped
from divplugin._cluster.fields.termvectors import LEAN, VECTOR, Vector, document_of
from divplugin._cluster.search.hits import is_unavailable
from divplugin._cluster.transport.client import Client, error_reason, together
from divplugin._json import Object
from divplugin._request.query import escape

MOST_SHARDS = 128
TERMS_AT_ONCE = 5_000
_TERMS_PER_REQUEST = 20_000


@dataclass(frozen=True)
class Counts:
    """`documents` have a term in the field; `frequencies[i]` of them have the i-th term that was asked for.

    `partial` says that a shard did not answer, and `estimated` that the figures are scaled up from a sample.
    """

    documents: int
    frequencies: NDArray[np.float64]
    partial: bool = False
    estimated: bool = False


@dataclass(frozen=True)
class Target:
    """An index, the `name` by which the caller may ask it, its number of shards, and the field in it."""

    index: str
    name: str
    shards: int
    field: Mapped


class Unusable(Exception):
    """A shard gave no statistics. `denied` says that the caller may not ask its index by that name, and `is_final`
    that asking again would not help."""

    def __init__(self, *, denied: bool = False, is_final: bool = True) -> None:
        self.denied = denied
        self.is_final = is_final


async def ask_shards(client: Client, field: str, targets: Sequence[Target], terms: list[str]) -> Counts:
    """`_mtermvectors` cannot choose a shard, so only indices that have a single one can share a request."""
    single = [target for target in targets if target.shards == 1] if len(targets) > 1 else []
    step = max(1, _TERMS_PER_REQUEST // len(terms))
    calls = [_ask_indices(client, field, single[at : at + step], terms) for at in range(0, len(single), step)]
    for target in targets:
        if target.shards > 1 or not single:
            body = _json.encode(_request(field, target, terms))
            calls += [_ask_shard(client, field, target, shard, body, terms) for shard in range(target.shards)]
    totals = sum(await together(calls), np.zeros(len(terms) + 1))
    return Counts(int(totals[0]), totals[1:])


def _request(field: str, target: Target, terms: list[str]) -> Object:
    document = document_of(target.index, [(target.field, terms)])
    return {"doc": document, "fields": [field], "per_field_analyzer": {field: "keyword"}}


async def _ask_shard(
    client: Client, field: str, target: Target, shard: int, body: bytes, terms: list[str]
) -> NDArray[np.float64]:
    path = f"/{escape(target.name)}/_termvectors?{LEAN}&term_statistics=true&preference=_shards:{shard}"
    return _figures((await client.ask("POST", path, body)).decode(VECTOR), field, terms)


async def _ask_indices(client: Client, field: str, targets: Sequence[Target], terms: list[str]) -> NDArray[np.float64]:
    requests = [{"_index": target.name} | _request(field, target, terms) for target in targets]
    vectors = termvectors.read_vectors(await termvectors.ask_vectors(client, requests, statistics=True))
    if len(vectors) != len(targets):
        raise Unusable
    return sum((_figures(vector, field, terms) for vector in vectors), np.zeros(len(terms) + 1))


def _figures(vector: Vector, field: str, terms: list[str]) -> NDArray[np.float64]:
    """The shard's number of documents, then the frequency of each term."""
    found = vector.term_vectors.get(field)
    if found is None or found.field_statistics is None:
        raise Unusable(denied=vector.is_denied, is_final=not is_unavailable(error_reason(vector.error)))
    try:
        known = found.terms
        return np.array([max(0, found.field_statistics.doc_count), *[known[term].doc_freq for term in terms]], float)
    except KeyError:
        raise Unusable from None


class _Shards(msgspec.Struct):
    total: int


class _Counted(msgspec.Struct):
    shards: _Shards = msgspec.field(name="_shards")


_COUNTED = msgspec.json.Decoder(_Counted)


async def count_shards(client: Client, names: Mapping[str, str]) -> dict[str, int]:
    """The number of shards of each index, asked by the name given for it. It takes only the `read` privilege."""
    nothing = b'{"query":{"match_none":{}}}'
    replies = await together(client.ask("POST", f"/{escape(name)}/_count", nothing) for name in names.values())
    return {index: reply.decode(_COUNTED).shards.total for index, reply in zip(names, replies, strict=True)}
