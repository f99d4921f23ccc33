"""What one caller knows about the indices that a search covers, and about its compared fields in them."""

import time
from collections.abc import Hashable
from dataclasses import dataclass, field

from divplugin._cluster.fields.counting import Census
from divplugin._cluster.fields.field_types import FieldTypes
from divplugin._cluster.fields.mappings import Mappings
from divplugin._cluster.fields.vectors import VectorAccess
from divplugin._cluster.search.pipelines import Pipeline
from divplugin._config.inputs import Input

# The measured cost of the Python objects that describe one field of one index.
_INDEX_BYTES = 500


@dataclass(eq=False)
class IndexView:
    key: Hashable
    types: FieldTypes
    mappings: Mappings
    sharers: bytes | None
    """Who may use the terms and frequencies that are read under this view: one caller, or None for all."""
    asked_at: float
    """The indices are known to have had these `types` at that time, or later."""
    borrowed: bool = False
    """Another caller read the `mappings`."""
    pipeline: Pipeline = Pipeline.NONE
    vector_access: dict[str, VectorAccess] = field(default_factory=dict)
    probed_bits: dict[str, bool | None] = field(default_factory=dict)
    unmapped_keys: set[str] = field(default_factory=set)
    """Fields that no index maps, but that some document was seen to have in its `_source`."""

    # The rest is learnt by the searches that use the view.
    reusable: bool = True
    """False once a request for it has failed, so that the next search asks again."""
    serves: list[Input] = field(default_factory=list)
    """The last that its fields were found to be usable for."""
    partial: bool = False
    """Some frequencies lack a shard."""
    shards_searched: int | None = None
    """Tells an index that was made again in another size."""
    shards: dict[str, int] = field(default_factory=dict)
    reach: dict[str, str] = field(default_factory=dict)
    """The alias by which the caller must ask an index."""
    proven: set[tuple[str, str]] = field(default_factory=set)
    """Each index and field that has given term vectors."""
    by_search: dict[str, bool] = field(default_factory=dict)
    """For each field, whether its terms are counted by a search and not by the shards' dictionaries."""
    census: Census | None = None
    token: object = field(default_factory=object)
    """Stands for this very view in a key of the cache."""
    _indices_with: dict[str, frozenset[str]] = field(default_factory=dict)
    _origins: dict[str, Hashable] = field(default_factory=dict)

    def is_usable(self, ttl: float) -> bool:
        return self.reusable and not self.partial and time.monotonic() - self.mappings.read_at < ttl

    def indices_with(self, name: str) -> frozenset[str]:
        if name not in self._indices_with:
            self._indices_with[name] = frozenset(self.types.fields[name])
        return self._indices_with[name]

    def origin_of(self, name: str) -> Hashable:
        """All that decides which terms a `_source` gives in this field, for a key of the cache."""
        if name not in self._origins:
            declared = self.mappings.fields[name]
            self._origins[name] = frozenset(
                (index, mapped, (own.source_paths, own.analyzer) if (own := declared.get(index)) else None)
                for index, mapped in self.types.fields[name].items()
            )
        return self._origins[name]

    def is_computed(self, name: str) -> bool:
        """Whether the search itself defines the field. Another search may give the same name other values."""
        return any(mapped.runtime for mapped in self.types.fields[name].values())

    def name_of(self, index: str) -> str:
        return self.reach.get(index, index)

    def source_paths(self, name: str, index: str) -> tuple[str, ...]:
        declared, mapped = self.mappings.fields[name].get(index), self.types.fields[name].get(index)
        return declared.source_paths if declared else (mapped.source_path if mapped else name,)

    def shows_in_source(self, name: str, index: str) -> bool:
        """Whether this caller's `_source` is known to have every value of a mapped field."""
        declared, mapped = self.mappings.fields[name].get(index), self.types.fields[name][index]
        return bool(declared and declared.in_source and not mapped.parent_hidden and not mapped.runtime)

    def may_leave_out_values(self, name: str, index: str) -> bool:
        """Whether a value could be past `ignore_above`, or come by `copy_to`."""
        declared = self.mappings.fields[name].get(index)
        if declared is None or declared.mapping.get("type") == "alias":
            return self.types.fields[name][index].type in ("keyword", "wildcard")
        return "ignore_above" in declared.mapping or declared.is_copied_to

    def loses_long_values(self, name: str, index: str) -> bool:
        """Whether a value past `ignore_above` leaves no trace. Elasticsearch marks the hit, and OpenSearch does not."""
        declared = self.mappings.fields[name].get(index)
        lost = bool(declared and not declared.in_source and "ignore_above" in declared.mapping)
        return self.types.opensearch and lost

    def packs_bits(self, name: str, index: str) -> bool | None:
        declared = self.mappings.fields[name].get(index)
        return declared.packs_bits if declared else self.probed_bits.get(name, False)

    @property
    def size(self) -> int:
        described = len(self.types.indices) * (1 + len(self.types.fields))
        return _INDEX_BYTES * (described + 4)
