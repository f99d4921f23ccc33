"""The engine's term vector calls, for stored documents and for artificial ones."""

from collections.abc import Collection, Sequence
from typing import Any

import msgspec

from divplugin import _json
from divplugin._cluster.fields.field_types import Mapped
from divplugin._cluster.search.hits import Hit
from divplugin._cluster.transport.client import Client, Refused, Reply
from divplugin._json import Object
from divplugin._request.query import Query
from divplugin._similarity.bags import spelled

# Real time would force a refresh, and the hits come from the refreshed index anyway.
LEAN = "realtime=false&positions=false&offsets=false&payloads=false"


class Term(msgspec.Struct, gc=False):
    term_freq: int = 1
    doc_freq: int = 0


class Statistics(msgspec.Struct):
    doc_count: int = 0


class FieldVector(msgspec.Struct):
    terms: dict[str, Term] = {}
    field_statistics: Statistics | None = None


class Vector(msgspec.Struct):
    index: str = msgspec.field(name="_index", default="")
    version: int | None = msgspec.field(name="_version", default=None)
    found: bool = False
    term_vectors: dict[str, FieldVector] = {}
    error: Any = None

    def terms(self, field: str) -> dict[str, Term]:
        return self.term_vectors[field].terms if field in self.term_vectors else {}

    def spelled(self, field: str) -> bytes:
        return spelled((term, found.term_freq) for term, found in self.terms(field).items())

    @property
    def is_denied(self) -> bool:
        return isinstance(self.error, dict) and self.error.get("type") == "security_exception"


class _Vectors(msgspec.Struct):
    docs: list[Vector]


VECTOR = msgspec.json.Decoder(Vector)
_VECTORS = msgspec.json.Decoder(_Vectors)


def stored(hit: Hit, name: str, fields: Sequence[str]) -> Object:
    """Asks for the terms of a hit's document, reaching its index by `name`."""
    return {"_index": name, "_id": hit.id, "fields": fields} | _routed(hit)


def artificial(hit: Hit, name: str, fields: Sequence[str], document: Any) -> Object:
    """Asks for the terms that `document` would have in the hit's index. Nothing is written."""
    return {"_index": name, "doc": document, "fields": fields} | _routed(hit)


def _routed(hit: Hit) -> Object:
    return {"routing": hit.routing} if hit.routing else {}


def document_of(index: str, values: Sequence[tuple[Mapped, list[Any]]]) -> Object:
    """A document with these values in these fields, which the index's mapping will accept."""
    document: Object = {"@timestamp": "2000-01-01T00:00:00Z"} if index.startswith(".ds-") else {}
    return document | {mapped.source_path: value for mapped, value in values}


async def ask_vectors(client: Client, documents: Sequence[Object], *, statistics: bool = False) -> Reply:
    """The `statistics` are those of the shard that answers."""
    wanted = "term_statistics=true" if statistics else "field_statistics=false"
    return await client.ask("POST", f"/_mtermvectors?{LEAN}&{wanted}", _json.encode({"docs": documents}))


def read_vectors(reply: Reply) -> list[Vector]:
    return reply.decode(_VECTORS).docs


async def may_ask_by_name(client: Client, indices: Collection[str]) -> bool:
    """Whether the caller gets term vectors under the indices' own names, and not only through an alias."""
    requests = [{"_index": index, "_id": "0", "routing": "0", "fields": []} for index in indices]
    try:
        return not any(vector.error for vector in read_vectors(await ask_vectors(client, requests)))
    except Refused as refusal:
        if not refusal.is_final:
            raise
        return False


class _Alias(msgspec.Struct):
    name: str
    indices: list[str] = []


class _Resolved(msgspec.Struct):
    aliases: list[_Alias] = []


_RESOLVED = msgspec.json.Decoder(_Resolved)


async def aliases_of(client: Client, query: Query) -> dict[str, list[str]]:
    """For each index, the aliases in the search's index expression that stand for it alone."""
    try:
        replies = [await client.ask("GET", f"/_resolve/index/{part.index or '*'}") for part in query.index_parts()]
    except Refused as refusal:
        if not refusal.is_final:
            raise
        return {}
    found: dict[str, list[str]] = {}
    for alias in (alias for reply in replies for alias in reply.decode(_RESOLVED).aliases if len(alias.indices) == 1):
        found.setdefault(alias.indices[0], []).append(alias.name)
    return found
