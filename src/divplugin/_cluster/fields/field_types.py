"""Which indices a search covers, and what the compared fields are in each. It needs only the `read` privilege."""

from collections.abc import Iterable
from dataclasses import dataclass

import msgspec
from msgspec.structs import replace

from divplugin._cluster.search.hits import send
from divplugin._cluster.transport.client import Client, together
from divplugin._request.query import INDEX_OPTIONS, PIPELINE, Query, escape

_CONTAINERS = ("object", "nested", "passthrough")
_FLATTENED = ("flattened", "flat_object")


@dataclass(frozen=True)
class Mapped:
    """A field in one index. `source_path` is where a document gives its value: for a multi-field, the parent.

    `parent_hidden` says that a field rule hides a parent of it. If that is a field too, the caller's `_source` lacks
    the values.
    """

    type: str
    indexed: bool
    source_path: str
    nested_in: str | None
    runtime: bool = False
    parent_hidden: bool = False


@dataclass(frozen=True)
class FieldTypes:
    """`fields[name][index]` is there for each index that has the field."""

    indices: frozenset[str]
    fields: dict[str, dict[str, Mapped]]
    opensearch: bool

    def lacking(self, name: str) -> bool:
        """Whether some index has no such field."""
        return len(self.fields[name]) < len(self.indices)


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

    def mapped(self, name: str, index: str, kind: str, ancestors: dict[str, str | None]) -> Mapped:
        capability = self.fields[name][kind]
        indexed = capability.searchable or index not in (capability.non_searchable_indices or [index])
        parent = next((path for path, its_kind in ancestors.items() if its_kind not in (None, *_CONTAINERS)), name)
        nested = [path for path, its_kind in ancestors.items() if its_kind == "nested"]
        return Mapped(kind, indexed, parent, nested[-1] if nested else None, parent_hidden=None in ancestors.values())


_CAPABILITIES = msgspec.json.Decoder(_Capabilities)


async def read_field_types(client: Client, query: Query, fields: Iterable[str]) -> FieldTypes:
    """`query` names the indices: see `naming_indices`."""
    paths = {field: _ancestors(field) for field in fields}
    asked = sorted({*paths, *(ancestor for ancestors in paths.values() for ancestor in ancestors)})
    params = query.params.only(INDEX_OPTIONS).plus({"fields": ",".join(asked), "include_unmapped": "true"})
    indices: set[str] = set()
    mapped: dict[str, dict[str, Mapped]] = {field: {} for field in paths}
    for reply in await together(client.ask("GET", part.target("_field_caps", params)) for part in query.index_parts()):
        capabilities = reply.decode(_CAPABILITIES)
        types = {name: capabilities.types(name) for name in asked}
        indices.update(capabilities.indices)
        for field, ancestors in paths.items():
            for index, kind in types[field].items():
                above = {ancestor: types[ancestor].get(index) for ancestor in ancestors}
                mapped[field][index] = capabilities.mapped(field, index, kind, above)
            # The keys of a flattened field are not listed as keywords.
            for index in (index for above in ancestors for index, kind in types[above].items() if kind in _FLATTENED):
                mapped[field][index] = Mapped("keyword", False, field, None)
    for field, kind in query.own_fields().items():
        if field in mapped:
            mapped[field] = dict.fromkeys(indices, Mapped(kind, False, field, None, runtime=True))
    return FieldTypes(frozenset(indices), mapped, client.opensearch)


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


async def naming_indices(client: Client, query: Query) -> Query:
    """A search on the client's point in time names no index, and the id is opaque. This one names them."""
    if "pit" not in query.body:
        return query
    counting = query.beside({"size": 0, "aggs": {"names": {"terms": {"field": "_index", "size": 10_000}}}}, [PIPELINE])
    found = (await send(client, counting)).decode(_AGGREGATED).aggregations.values()
    names = ",".join(bucket.key for buckets in found for bucket in buckets.buckets)
    return replace(query, index=escape(names or "*,-*"))
