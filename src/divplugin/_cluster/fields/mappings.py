"""What the mappings declare about the compared fields. Reading them takes `view_index_metadata`, so a caller may
have none."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import msgspec

from divplugin._cluster.transport.client import Client, together
from divplugin._errors import ProxyError
from divplugin._json import Object
from divplugin._request.query import INDEX_OPTIONS, Query, as_list


@dataclass(frozen=True)
class Declared:
    """A field's own `mapping`, and the paths in `_source` that its values come from: its own first, then those that
    `copy_to` adds. A field alias stands for its target."""

    mapping: Object
    source_paths: tuple[str, ...]

    @property
    def is_copied_to(self) -> bool:
        return len(self.source_paths) > 1

    @property
    def packs_bits(self) -> bool:
        return self.mapping.get("element_type") == "bit" or self.mapping.get("data_type") == "binary"


@dataclass(frozen=True)
class Mappings:
    """`fields[name][index]` is there where it is known. A query on an `inferred` field is a search for neighbours."""

    fields: dict[str, dict[str, Declared]]
    inferred: frozenset[str] = frozenset()


class _Index(msgspec.Struct):
    mappings: Object = {}


_INDICES = msgspec.json.Decoder(dict[str, _Index])


async def read_mappings(client: Client, query: Query, names: Sequence[str]) -> Mappings:
    """`query` names the indices."""
    roots = sorted({f"*.mappings.properties.{name.partition('.')[0]}*" for name in names})
    wanted = ",".join([*roots, "**.copy_to", "**.inference_id"])
    params = query.params.only(INDEX_OPTIONS).plus({"local": "true", "filter_path": wanted})
    try:
        calls = (client.ask("GET", part.target("_mapping", params), quietly=True) for part in query.index_parts())
        indices = {name: index for reply in await together(calls) for name, index in reply.decode(_INDICES).items()}
    except ProxyError:
        indices = {}
    fields: dict[str, dict[str, Declared]] = {name: {} for name in names}
    inferred: set[str] = set()
    for index, found in indices.items():
        flat = {path: (mapping, source) for path, mapping, source in _fields_in(found.mappings, "")}
        inferred.update(path for path, (mapping, _) in flat.items() if "inference_id" in mapping)
        for name in flat.keys() & fields.keys():
            fields[name][index] = _declared(name, flat)
    return Mappings(fields, frozenset(inferred))


def _fields_in(mapping: Object, prefix: str) -> Iterator[tuple[str, Object, str]]:
    """Each field's full name, its mapping, and where a document gives its value."""
    for name, field in mapping.get("properties", {}).items():
        path = prefix + name
        yield path, field, path
        yield from ((f"{path}.{sub}", its_own, path) for sub, its_own in field.get("fields", {}).items())
        yield from _fields_in(field, path + ".")


def _declared(name: str, flat: dict[str, tuple[Object, str]]) -> Declared:
    mapping, own = flat[name]
    if mapping.get("type") == "alias":
        mapping, own = flat.get(mapping["path"], (mapping, mapping["path"].removesuffix(".keyword")))
    copied = [source for other, source in flat.values() if own in as_list(other.get("copy_to"))]
    return Declared({key: value for key, value in mapping.items() if key != "fields"}, (own, *copied))
