"""Which indices a search covers, and what the compared fields are in each. It needs only the `read` privilege."""

from collections.abc import Iterable
from dataclasses import dataclass

import msgspec

from divplugin import _json
from divplugin._cluster.transport.client import Client
from divplugin._request.query import INDEX_OPTIONS, Query, escape

_CONTAINERS = ("object", "nested", "passthrough")


@dataclass(frozen=True)
class Mapped:
    """A field in one index. `source_path` is where a document gives its value: for a multi-field, the parent."""

    type: str
    indexed: bool
    source_path: str
    nested_in: str | None


@dataclass(frozen=True)
class FieldCaps:
    """`fields[name][index]` is there for each index that has the field."""

    indices: frozenset[str]
    fields: dict[str, dict[str, Mapped]]


class _Capability(msgspec.Struct):
    searchable: bool = True
    indices: list[str] | None = None
    non_searchable_indices: list[str] | None = None


class _Capabilities(msgspec.Struct):
    indices: list[str]
    fields: dict[str, dict[str, _Capability]]

    def types(self, name: str) -> dict[str, str]:
        return {
            index: kind
            for kind, capability in self.fields.get(name, {}).items()
            if kind != "unmapped"
            for index in capability.indices or self.indices
        }

    def mapped(self, name: str, index: str, kind: str, ancestors: dict[str, str]) -> Mapped:
        capability = self.fields[name][kind]
        indexed = capability.searchable or index not in (capability.non_searchable_indices or [index])
        parent = next((path for path, its_kind in ancestors.items() if its_kind not in _CONTAINERS), name)
        nested = [path for path, its_kind in ancestors.items() if its_kind == "nested"]
        return Mapped(kind, indexed, parent, nested[-1] if nested else None)


_CAPABILITIES = msgspec.json.Decoder(_Capabilities)


async def read_field_caps(client: Client, query: Query, fields: Iterable[str]) -> FieldCaps:
    paths = {field: _ancestors(field) for field in fields}
    asked = sorted({*paths, *(ancestor for ancestors in paths.values() for ancestor in ancestors)})
    params = query.params.only(INDEX_OPTIONS).plus({"fields": ",".join(asked), "include_unmapped": "true"})
    if "pit" in query.body:
        query = Query(escape(",".join(await _indices_of_pit(client, query)) or "*,-*"), params, {})
    capabilities = (await client.ask("GET", query.target("_field_caps", params))).decode(_CAPABILITIES)
    types = {name: capabilities.types(name) for name in asked}
    mapped = {
        field: {
            index: capabilities.mapped(field, index, kind, {a: types[a].get(index, "object") for a in ancestors})
            for index, kind in types[field].items()
        }
        for field, ancestors in paths.items()
    }
    return FieldCaps(frozenset(capabilities.indices), mapped)


def _ancestors(field: str) -> list[str]:
    parts = field.split(".")
    return [".".join(parts[:length]) for length in range(1, min(len(parts), 20))]


class _Bucket(msgspec.Struct):
    key: str


class _Buckets(msgspec.Struct):
    buckets: list[_Bucket]


class _Aggregated(msgspec.Struct):
    aggregations: dict[str, _Buckets] = {}


_AGGREGATED = msgspec.json.Decoder(_Aggregated)


async def _indices_of_pit(client: Client, query: Query) -> list[str]:
    """A search on the client's point in time names no index, and the id is opaque."""
    names = {"names": {"terms": {"field": "_index", "size": 10_000}}}
    counting = query.beside({"size": 0, "aggs": names}, params=())
    reply = await client.ask("POST", counting.target(), _json.encode(counting.body))
    return [bucket.key for found in reply.decode(_AGGREGATED).aggregations.values() for bucket in found.buckets]
