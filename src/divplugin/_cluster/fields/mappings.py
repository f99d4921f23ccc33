"""What mappings and settings declare about the compared fields. A caller without `view_index_metadata` gets none."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import msgspec

from divplugin._cluster.transport.client import Client, together
from divplugin._errors import ProxyError
from divplugin._json import Object
from divplugin._request.query import INDEX_OPTIONS, Query, as_list
from divplugin._request.source_filter import SourceFilter


@dataclass(frozen=True)
class Declared:
    """A field's own `mapping`, and the paths in `_source` that its values come from: its own first, then those that
    `copy_to` adds. A field alias stands for its target.

    `analyzer` names the built-in one that makes its terms, if one does. `in_source` says that
    `_source` keeps those paths.
    """

    mapping: Object
    source_paths: tuple[str, ...]
    is_alias: bool
    analyzer: str | None
    in_source: bool

    @property
    def is_copied_to(self) -> bool:
        return len(self.source_paths) > 1

    @property
    def packs_bits(self) -> bool:
        return self.mapping.get("element_type") == "bit" or self.mapping.get("data_type") == "binary"


@dataclass(frozen=True)
class Mappings:
    """`fields[name][index]` is there where it is known. A query on an `inferred` field is a search for neighbours.

    The `routed` indices require routing, and `shards` has the number of each index's.
    """

    fields: dict[str, dict[str, Declared]]
    inferred: frozenset[str]
    routed: frozenset[str]
    shards: dict[str, int]
    read_at: float = field(default_factory=time.monotonic)


class _Index(msgspec.Struct):
    mappings: Object = {}
    settings: Object = {}


_INDICES = msgspec.json.Decoder(dict[str, _Index])
_ALWAYS_READ = (
    *("**.copy_to", "**.inference_id", "*.mappings._source", "*.mappings._routing"),
    *("*.settings.index.analysis.analyzer", "*.settings.index.number_of_shards"),
)


async def read_mappings(client: Client, query: Query, names: Sequence[str]) -> Mappings:
    """`query` names the indices."""
    roots = sorted({f"*.mappings.properties.{name.partition('.')[0]}*" for name in names})
    params = query.params.only(INDEX_OPTIONS).plus({"local": "true", "filter_path": ",".join([*roots, *_ALWAYS_READ])})
    try:
        calls = (client.ask("GET", f"/{part.index or '_all'}{params}", quietly=True) for part in query.index_parts())
        indices = {name: index for reply in await together(calls) for name, index in reply.decode(_INDICES).items()}
    except ProxyError:
        indices = {}
    fields: dict[str, dict[str, Declared]] = {name: {} for name in names}
    inferred: set[str] = set()
    for index, found in indices.items():
        flat = {path: (mapping, source) for path, mapping, source in _fields_in(found.mappings, "")}
        inferred.update(path for path, (mapping, _) in flat.items() if "inference_id" in mapping)
        for name in flat.keys() & fields.keys():
            fields[name][index] = _declared(name, flat, found)
    shards = {index: found.settings.get("index", {}).get("number_of_shards") for index, found in indices.items()}
    routed = frozenset(index for index, found in indices.items() if found.mappings.get("_routing", {}).get("required"))
    return Mappings(
        fields, frozenset(inferred), routed, {index: int(count) for index, count in shards.items() if count}
    )


def _fields_in(mapping: Object, prefix: str) -> Iterator[tuple[str, Object, str]]:
    """Each field's full name, its mapping, and where a document gives its value."""
    for name, found in mapping.get("properties", {}).items():
        path = prefix + name
        yield path, found, path
        yield from ((f"{path}.{sub}", its_own, path) for sub, its_own in found.get("fields", {}).items())
        yield from _fields_in(found, path + ".")


def _declared(name: str, flat: dict[str, tuple[Object, str]], index: _Index) -> Declared:
    mapping, own = flat[name]
    if is_alias := mapping.get("type") == "alias":
        mapping, own = flat.get(mapping["path"], (mapping, mapping["path"].removesuffix(".keyword")))
    copied = [source for other, source in flat.values() if own in as_list(other.get("copy_to"))]
    analyzers = index.settings.get("index", {}).get("analysis", {}).get("analyzer", {})
    source = index.mappings.get("_source", {})
    kept = SourceFilter(source.get("includes", []), source.get("excludes", []))
    return Declared(
        {key: value for key, value in mapping.items() if key != "fields"},
        (own, *copied),
        is_alias=is_alias,
        analyzer=_built_in(mapping, analyzers) if mapping.get("type") == "text" else None,
        in_source=source.get("enabled", True) and all(map(kept.lets_through, (own, *copied))),
    )


def _built_in(mapping: Object, defined: Object) -> str | None:
    """An index may define an analyzer under any name, that of a built-in one included."""
    name: str = mapping.get("analyzer", "default")
    if name in defined:
        return defined[name]["type"] if defined[name].keys() == {"type"} else None
    if name == "default":
        return None if "standard" in defined else "standard"
    return name
