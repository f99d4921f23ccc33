"""A random sample of the documents of some indices, and the fields that have their text. It needs only `read`."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from divplugin import _json
from divplugin._cluster.fields.field_names import read_field_names
from divplugin._cluster.fields.field_types import FieldTypes, read_field_types
from divplugin._cluster.fields.mappings import Mappings, read_mappings
from divplugin._cluster.search.hits import Hit, SizeLimit, search
from divplugin._cluster.transport.client import Client, Refused
from divplugin._features.text.local import as_texts
from divplugin._features.usable_fields import DATES, TEXT, VECTORS
from divplugin._json import Object
from divplugin._request.query import Query

# Enough to meet, almost surely, a few of some copies that are 1% of the index.
_MOST_DOCUMENTS = 1000
_FIRST_DOCUMENTS = 50
_MOST_BYTES = 8 << 20
# Of each kind. Their names go into a URL.
_MOST_FIELDS = 10
_AT_RANDOM = {"function_score": {"random_score": {"seed": 0, "field": "_seq_no"}}}
_TIME_FOR_A_SHARD = "5s"


@dataclass(frozen=True)
class Sample:
    """`query` finds just these `hits`. `types` and `mappings` describe the fields that could be worth comparing."""

    query: Query
    hits: list[Hit]
    types: FieldTypes
    mappings: Mappings

    def of_type(self, kinds: Collection[str]) -> list[str]:
        """The fields that have such a type wherever they are mapped."""
        fields = self.types.fields.items()
        return [name for name, mapped in fields if mapped and all(each.type in kinds for each in mapped.values())]

    def values(self, hit: Hit, name: str) -> list[Any]:
        mapped, declared = self.types.fields[name].get(hit.index), self.mappings.fields[name].get(hit.index)
        paths = declared.source_paths if declared else [mapped.source_path] if mapped else []
        written = [value for path in paths if hit.source for value in _json.values_at(hit.source, path)]
        return written or _json.values_at(hit.fields, name)

    def text(self, hit: Hit, names: Sequence[str]) -> str:
        return "\n".join(_json.as_sent(text) for name in names for text in as_texts(self.values(hit, name)))

    def has(self, hit: Hit, name: str) -> bool:
        return bool(self.text(hit, [name])) or (bool(hit.matched_queries) and name in _json.plain(hit.matched_queries))

    def share_with(self, name: str) -> float:
        return sum(self.has(hit, name) for hit in self.hits) / max(len(self.hits), 1)

    def is_copied_to(self, name: str) -> bool:
        """Whether documents have values in it that their `_source` does not show there."""
        own = ((hit, mapped.source_path) for hit in self.hits if (mapped := self.types.fields[name].get(hit.index)))
        return any(self.has(hit, name) and not (hit.source and _json.values_at(hit.source, path)) for hit, path in own)

    @cached_property
    def words_in(self) -> dict[str, float]:
        """The mean number of words in each field of text, the most first. Of equals, an analysed one comes first."""
        analysed, means = self.of_type(TEXT - {"keyword"}), {}
        for name in self.of_type(TEXT):
            means[name] = sum(len(self.text(hit, [name]).split()) for hit in self.hits) / max(len(self.hits), 1)
        return dict(sorted(means.items(), key=lambda item: (-item[1], item[0] not in analysed, len(item[0]))))


async def take_sample(client: Client, indices: Query, named: Sequence[str], most: int) -> Sample:
    """Of up to `most` documents, with the `named` fields among those that are described."""
    kinds = await read_field_names(client, indices)
    vectors = [name for name, types in kinds.items() if VECTORS.issuperset(types)][:_MOST_FIELDS]
    shown: Object = {"_source": {"excludes": vectors}} if vectors else {}
    hits = await _at_random(client, indices.setting(shown), min(most, _FIRST_DOCUMENTS))
    if len(hits) == _FIRST_DOCUMENTS:
        fitting = _MOST_BYTES * len(hits) // sum(len(hit.raw) for hit in hits)
        hits = await _at_random(client, indices.setting(shown), max(len(hits), min(most, fitting, _MOST_DOCUMENTS)))
    written, unwritten = _text_fields(kinds, hits)
    dates = [name for name, types in kinds.items() if DATES.issuperset(types)][:_MOST_FIELDS]
    names = list(dict.fromkeys([*named, *written, *unwritten, *vectors, *dates]))
    types, mappings = (
        await read_field_types(client, indices, names or ["_id"]),
        await read_mappings(client, indices, names),
    )
    # Which documents have a field that `_source` does not show is told by the name of a clause.
    tests = [{"exists": {"field": name, "boost": 0, "_name": name}} for name in (*unwritten, *vectors)]
    only = {"bool": {"filter": {"ids": {"values": [hit.id for hit in hits]}}, "should": tests}}
    query = indices.setting(shown | {"query": only, "size": len(hits)} | ({"fields": unwritten} if unwritten else {}))
    return Sample(query, (await search(client, query)).hits if hits else [], types, mappings)


async def _at_random(client: Client, query: Query, size: int) -> list[Hit]:
    """A shard too large to go through in time gives what it has found by then."""
    body = {"query": _AT_RANDOM, "timeout": _TIME_FOR_A_SHARD, "track_total_hits": False}
    try:
        return (await search(client, query.setting(body | {"size": size}))).hits
    except Refused as refusal:
        return await _at_random(client, query, SizeLimit(size).lowered_by(refusal).hits)


def _text_fields(kinds: dict[str, list[str]], hits: list[Hit]) -> tuple[list[str], list[str]]:
    """Those with the most text in `_source`, and their multi-fields; and analysed ones that have none there."""
    lengths: Counter[str] = Counter()
    for hit in hits:
        for path, text in _strings(_json.plain(hit.source) if hit.source else {}, ""):
            lengths[path] += len(text)
    usable = [name for name, types in kinds.items() if TEXT.issuperset(types)]
    longest = [path for path, _ in lengths.most_common() if path in usable][:_MOST_FIELDS]
    beneath = [name for name in usable if name.rpartition(".")[0] in longest and "keyword" not in kinds[name]]
    unwritten = [
        name for name in usable if not {name, name.rpartition(".")[0]} & lengths.keys() and "text" in kinds[name]
    ]
    return longest + beneath[:_MOST_FIELDS], unwritten[:_MOST_FIELDS]


def _strings(value: Any, path: str) -> Iterator[tuple[str, str]]:
    pending = [(path, value)]
    while pending:
        path, value = pending.pop()
        if isinstance(value, dict):
            pending += [(f"{path}.{key}" if path else key, member) for key, member in value.items()]
        elif isinstance(value, list):
            pending += [(path, item) for item in value]
        elif isinstance(value, str):
            yield path, value
