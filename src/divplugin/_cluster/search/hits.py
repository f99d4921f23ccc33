"""A search reply, decoded only as far as the proxy must read it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import msgspec
from msgspec import Raw

from divplugin import _json
from divplugin._cluster.transport.client import Client, Reply
from divplugin._request.query import Query


class Hit(msgspec.Struct, gc=False):
    """`raw` is the whole hit as the engine wrote it. A `Raw` that the hit lacks is empty."""

    index: str = msgspec.field(name="_index", default="")
    id: str = msgspec.field(name="_id", default="")
    score: float | None = msgspec.field(name="_score", default=None)
    version: int | None = msgspec.field(name="_version", default=None)
    routing: str | None = msgspec.field(name="_routing", default=None)
    source: Raw = msgspec.field(name="_source", default=Raw())
    fields: Raw = Raw()
    sort: Raw = Raw()
    raw: Raw = Raw()

    @property
    def key(self) -> tuple[str, str, str | None]:
        return self.index, self.id, self.routing

    def sort_values(self) -> list[Any]:
        return _json.items(self.sort) if self.sort else []


def in_groups(hits: Sequence[Hit], most_hits: int, most_bytes: int) -> Iterator[Sequence[Hit]]:
    start = size = 0
    for end, hit in enumerate(hits, start=1):
        size += len(hit.raw)
        if end - start == most_hits or size > most_bytes or end == len(hits):
            yield hits[start:end]
            start, size = end, 0


class _Total(msgspec.Struct):
    value: int
    relation: str


class _Hits(msgspec.Struct):
    hits: Raw
    total: _Total | int | None = None
    max_score: float | None = None


class _Shards(msgspec.Struct):
    total: int = 0
    failed: int = 0


class _Clusters(msgspec.Struct):
    skipped: int = 0
    partial: int = 0
    failed: int = 0


class _Envelope(msgspec.Struct):
    hits: _Hits
    shards: _Shards = msgspec.field(name="_shards", default_factory=_Shards)
    clusters: _Clusters = msgspec.field(name="_clusters", default_factory=_Clusters)
    timed_out: bool = False
    terminated_early: bool = False
    pit_id: str | None = None


_ENVELOPE = msgspec.json.Decoder(_Envelope)
_HITS = msgspec.json.Decoder(list[Hit])


@dataclass(frozen=True)
class Batch:
    """The hits of one reply. `total` is the number of matches if the engine counted them all."""

    reply: Reply
    hits: list[Hit]
    total: int | None
    max_score: float | None
    partial: bool
    shards: int
    pit_id: str | None


def read_batch(reply: Reply) -> Batch:
    envelope = reply.decode(_ENVELOPE)
    hits = Reply(reply.status, reply.headers, envelope.hits.hits).decode(_HITS)
    for hit, raw in zip(hits, _json.items(envelope.hits.hits), strict=True):
        hit.raw = raw
    total, clusters = envelope.hits.total, envelope.clusters
    if isinstance(total, _Total):
        total = total.value if total.relation == "eq" else None
    failures = envelope.shards.failed + clusters.skipped + clusters.partial + clusters.failed
    return Batch(
        reply,
        hits,
        total=None if total == -1 else total,
        max_score=envelope.hits.max_score,
        partial=envelope.timed_out or envelope.terminated_early or failures > 0,
        shards=envelope.shards.total,
        pit_id=envelope.pit_id,
    )


async def search(client: Client, query: Query) -> Batch:
    return read_batch(await client.ask("POST", query.target(), _json.encode(query.body)))
