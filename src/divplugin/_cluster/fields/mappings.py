"""What mappings and settings declare about the compared fields. A caller without `view_index_metadata` gets none."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import msgspec

from divplugin._cluster.transport.client import Client, Refused, together
from divplugin._errors import ProxyError
from divplugin._json import Object
from divplugin._request.query import INDEX_OPTIONS, NO_PIPELINE, Query, as_list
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

    `shards` has the number of each index that could be read, and `kept` the part of a document that its `_source`
    keeps, if any. The `routed` indices require routing, and the `piped` ones have a default search pipeline. `failure`
    is why nothing is known, if asking again might tell.
    """

    fields: dict[str, dict[str, Declared]]
    inferred: frozenset[str] = frozenset()
    routed: frozenset[str] = frozenset()
    piped: frozenset[str] = frozenset()
    shards: dict[str, int] = field(default_factory=dict)
    kept: dict[str, SourceFilter] = field(default_factory=dict)
    failure: ProxyError | None = None
    read_at: float = field(default_factory=time.monotonic)

    def keeps(self, index: str, path: str) -> bool:
        """Whether the index's `_source` is known to keep what a document gives at this path."""
        return index in self.kept and self.kept[index].lets_through(path)


class _Index(msgspec.Struct):
    mappings: Object = {}
    settings: Object = {}

    def setting(self, name: str) -> Any:
        found = self.settings.get("index", {})
        for part in name.split("."):
            found = found.get(part) if isinstance(found, dict) else None
        return found

    @property
    def kept(self) -> SourceFilter | None:
        source = self.mappings.get("_source", {})
        modes = (str(mode).lower() for mode in (source.get("mode"), self.setting("mapping.source.mode")))
        if not source.get("enabled", True) or "disabled" in modes:
            return None
        return SourceFilter(source.get("includes", []), source.get("excludes", []))


_INDICES = msgspec.json.Decoder(dict[str, _Index])
_PIPELINE = "search.default_pipeline"
_SETTINGS = ("analysis.analyzer", "number_of_shards", "mapping.source.mode", _PIPELINE)
_ALWAYS_READ = (
    *("**.copy_to", "**.inference_id", "*.mappings._source", "*.mappings._routing"),
    *(f"*.settings.index.{name}" for name in _SETTINGS),
)


async def read_mappings(client: Client, query: Query, names: Sequence[str]) -> Mappings:
    """`query` names the indices."""
    roots = sorted({f"*.mappings.properties.{name.partition('.')[0]}*" for name in names})
    params = query.params.only(INDEX_OPTIONS).plus({"local": "true", "filter_path": ",".join([*roots, *_ALWAYS_READ])})
    fields: dict[str, dict[str, Declared]] = {name: {} for name in names}
    try:
        calls = (client.ask("GET", f"/{part.index or '_all'}{params}", quietly=True) for part in query.index_parts())
        indices = {name: index for reply in await together(calls) for name, index in reply.decode(_INDICES).items()}
    except ProxyError as error:
        return Mappings(fields, failure=None if isinstance(error, Refused) and error.is_final else error)
    inferred: set[str] = set()
    for index, found in indices.items():
        flat = {path: (mapping, source) for path, mapping, source in _fields_in(found.mappings, "")}
        inferred.update(path for path, (mapping, _) in flat.items() if "inference_id" in mapping)
        for name in flat.keys() & fields.keys():
            fields[name][index] = _declared(name, flat, found)
    each = indices.items()
    return Mappings(
        fields,
        frozenset(inferred),
        routed=frozenset(index for index, found in each if found.mappings.get("_routing", {}).get("required")),
        piped=frozenset(index for index, found in each if found.setting(_PIPELINE) not in (None, NO_PIPELINE)),
        shards={index: int(count) for index, found in each if (count := found.setting("number_of_shards"))},
        kept={index: kept for index, found in each if (kept := found.kept)},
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
    analyzers, kept = index.setting("analysis.analyzer") or {}, index.kept
    return Declared(
        {key: value for key, value in mapping.items() if key != "fields"},
        (own, *copied),
        is_alias=is_alias,
        analyzer=_built_in(mapping, analyzers) if mapping.get("type") == "text" else None,
        in_source=kept is not None and all(map(kept.lets_through, (own, *copied))),
    )


def _built_in(mapping: Object, defined: Object) -> str | None:
    """An index may define an analyzer under any name, that of a built-in one included."""
    name: str = mapping.get("analyzer", "default")
    if name in defined:
        return defined[name]["type"] if defined[name].keys() == {"type"} else None
    if name == "default":
        return None if "standard" in defined else "standard"
    return name
