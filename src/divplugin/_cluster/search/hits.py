"""A search reply, decoded only as far as the proxy must read it."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import msgspec
from msgspec import Raw

from divplugin import _json
from divplugin._cluster.transport.client import Client, Refused, Reply, error_reason
from divplugin._errors import BadGateway
from divplugin._request.multi import as_request
from divplugin._request.query import Query

_UNAVAILABLE = re.compile(
    r"no_shard_available|shard_not_|illegal_index_shard_state|unavailable_shards|node_|connect_transport|"
    r"context_missing|rejected_execution|index_closed|index_not_found|already_closed"
)
_LIMIT_IN_ERROR = re.compile(
    rb"(?:from \+ size must be less than or equal to:|allowed max result window is) \[(\d+)\](?: but was \[(\d+))?"
    rb"|window_size: (\d+)\] be greater than or equal to \[size"
)


class Hit(msgspec.Struct, gc=False):
    """`raw` is the whole hit as the engine wrote it. A `Raw` that the hit lacks is empty.

    A hit may have been read without the values that are compared, or without all that the client is to be shown.
    """

    index: str = msgspec.field(name="_index", default="")
    id: str = msgspec.field(name="_id", default="")
    score: float | None = msgspec.field(name="_score", default=None)
    version: int | None = msgspec.field(name="_version", default=None)
    routing: str | None = msgspec.field(name="_routing", default=None)
    source: Raw = msgspec.field(name="_source", default=Raw())
    fields: Raw = Raw()
    ignored: tuple[str, ...] = msgspec.field(name="_ignored", default=())
    ignored_field_values: Raw = Raw()
    sort: Raw = Raw()
    matched_queries: Raw = Raw()
    raw: Raw = Raw()
    lacks_values: bool = False
    lacks_display: bool = False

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


class _Failure(msgspec.Struct):
    reason: Any = None


class _Shards(msgspec.Struct):
    total: int = 0
    successful: int = 0
    failed: int = 0
    failures: list[_Failure] = []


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


class _Responses(msgspec.Struct):
    responses: list[Raw]


class _Status(msgspec.Struct):
    status: int = 200


_ENVELOPE = msgspec.json.Decoder(_Envelope)
_HITS = msgspec.json.Decoder(list[Hit])
_RESPONSES = msgspec.json.Decoder(_Responses)
_STATUS = msgspec.json.Decoder(_Status)


class Batch(msgspec.Struct, frozen=True):
    """The hits of one reply. `total` is the number of matches if the engine counted them all.

    `partial` says that some may be missing. `silent` of the `shards` gave no answer, and `complaint` is why, if a
    smaller or plainer search might have had one.
    """

    reply: Reply
    hits: list[Hit]
    total: int | None
    max_score: float | None
    partial: bool
    timed_out: bool
    shards: int
    silent: int
    complaint: str | None
    pit_id: str | None


def is_unavailable(reason: str) -> bool:
    """Whether a shard that failed for this `error_reason` is gone or busy."""
    return bool(_UNAVAILABLE.search(reason.partition(":")[0]))


def read_batch(reply: Reply) -> Batch:
    envelope = reply.decode(_ENVELOPE)
    hits = Reply(reply.status, reply.headers, envelope.hits.hits).decode(_HITS)
    for hit, raw in zip(hits, _json.items(envelope.hits.hits), strict=True):
        hit.raw = raw
    total, shards, clusters = envelope.hits.total, envelope.shards, envelope.clusters
    if isinstance(total, _Total):
        total = total.value if total.relation == "eq" else None
    # OpenSearch does not count a shard that is not assigned as failed.
    silent = max(shards.failed, shards.total - shards.successful)
    remote = clusters.skipped + clusters.partial + clusters.failed
    reasons = (error_reason(failure.reason) for failure in shards.failures)
    return Batch(
        reply,
        hits,
        total=None if total == -1 else total,
        max_score=envelope.hits.max_score,
        partial=envelope.timed_out or envelope.terminated_early or silent + remote > 0,
        timed_out=envelope.timed_out,
        shards=shards.total,
        silent=silent,
        complaint=next((reason for reason in reasons if not is_unavailable(reason)), None),
        pit_id=envelope.pit_id,
    )


async def send(client: Client, query: Query) -> Reply:
    """The reply to a search that succeeds. Any other raises Refused."""
    reply = await client.ask("POST", *as_request(query))
    if query.item is None:
        return reply
    responses = reply.decode(_RESPONSES).responses
    if len(responses) != 1:
        raise BadGateway(f"the cluster answered {len(responses)} of 1 searches")
    own = Reply(reply.status, reply.headers, bytes(responses[0]))
    if (status := own.decode(_STATUS).status) >= 300:
        raise Refused(Reply(status, own.headers, own.body))
    return own


async def search(client: Client, query: Query) -> Batch:
    return read_batch(await send(client, query))


class SizeLimit(msgspec.Struct, frozen=True):
    """The most `hits` that one search may return. `own` says that the search itself set it, and not the index."""

    hits: int = 10_000
    own: bool = False

    def lowered_by(self, refusal: Refused, at_least: int = 1) -> "SizeLimit":
        """The limit that an error states. Any other error is raised."""
        match = _LIMIT_IN_ERROR.search(refusal.reply.body)
        stated = int(match[1] or match[3]) if match else 0
        if match and match[2] and stated >= self.hits:
            # A pipeline multiplied the size, as `oversample` does.
            stated = stated * self.hits // int(match[2])
        if not match or not max(at_least, 1) <= stated < self.hits:
            raise refusal
        return SizeLimit(stated, own=not match[1])
