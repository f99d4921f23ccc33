"""What a worker remembers between searches: never a reply, and nothing for longer than `cache.ttl`.

Every key names its caller, unless `cache.shared` is set and the value is the same for all callers.
"""

import asyncio
import time
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import cachetools

from divplugin._cluster.fields.counting import Census
from divplugin._cluster.fields.field_caps import FieldCaps
from divplugin._cluster.fields.mappings import Mappings
from divplugin._cluster.fields.vectors import VectorAccess
from divplugin._config import settings

# Measured costs of the Python objects around the data.
_ENTRY_BYTES = 900
_INDEX_BYTES = 500


@dataclass(eq=False)
class IndexView:
    """One caller's view of one index expression.

    `reach` maps an index to the alias by which the caller must ask it. `proven` holds each (index, field) that is
    known to give terms. `shards_searched` tells an index that was made again in another size. `partial` says that
    some weights lack a shard, so that no later search may use them. `by_search` says how each field's terms are
    counted. `borrowed` mappings were read by another caller.
    """

    key: Hashable
    caps: FieldCaps
    mappings: Mappings
    token: object = field(default_factory=object)
    born: float = field(default_factory=time.monotonic)
    kept: bool = False
    partial: bool = False
    probed_bits: dict[str, bool | None] = field(default_factory=dict)
    shards_searched: int | None = None
    shards: dict[str, int] = field(default_factory=dict)
    reach: dict[str, str] = field(default_factory=dict)
    proven: set[tuple[str, str]] = field(default_factory=set)
    vector_access: dict[str, VectorAccess] = field(default_factory=dict)
    by_search: dict[str, bool] = field(default_factory=dict)
    census: Census | None = None
    borrowed: bool = False
    _indices_with: dict[str, frozenset[str]] = field(default_factory=dict)

    def indices_with(self, name: str) -> frozenset[str]:
        if name not in self._indices_with:
            self._indices_with[name] = frozenset(self.caps.fields[name])
        return self._indices_with[name]

    def name_of(self, index: str) -> str:
        return self.reach.get(index, index)

    def source_paths(self, name: str, index: str) -> tuple[str, ...]:
        declared = self.mappings.fields[name].get(index)
        return declared.source_paths if declared else (self.caps.fields[name][index].source_path,)

    def may_leave_out_values(self, name: str, index: str) -> bool:
        """Whether a value could be past `ignore_above`, or come by `copy_to`."""
        declared = self.mappings.fields[name].get(index)
        if declared is None or declared.mapping.get("type") == "alias":
            return self.caps.fields[name][index].type in ("keyword", "wildcard")
        return "ignore_above" in declared.mapping or declared.is_copied_to

    def loses_long_values(self, name: str, index: str) -> bool:
        """Whether a value past `ignore_above` leaves no trace. Elasticsearch marks the hit, and OpenSearch does not."""
        declared = self.mappings.fields[name].get(index)
        return self.caps.opensearch and bool(declared and not declared.in_source and "ignore_above" in declared.mapping)

    def packs_bits(self, name: str, index: str) -> bool | None:
        declared = self.mappings.fields[name].get(index)
        return declared.packs_bits if declared else self.probed_bits.get(name, False)

    @property
    def size(self) -> int:
        described = len(self.caps.indices) * (1 + len(self.caps.fields))
        return _INDEX_BYTES * (described + 4)


class Cache:
    """Bounded in bytes; the entry used longest ago goes first. Only the event loop's thread may use it."""

    def __init__(self, config: settings.Cache) -> None:
        self.ttl = config.ttl
        self.shared = config.shared
        self._entries: cachetools.TTLCache[Hashable, tuple[Any, int]] = cachetools.TTLCache(
            config.size if config.ttl else 0, config.ttl, getsizeof=lambda entry: entry[1]
        )

    @property
    def size(self) -> int:
        return int(self._entries.currsize)

    def get(self, key: Hashable) -> Any:
        try:
            # The base class tells a miss without an exception, and most look-ups of a new query are misses.
            return self._entries[key][0] if cachetools.Cache.__contains__(self._entries, key) else None
        except KeyError:
            return None

    def put(self, key: Hashable, value: Any, size: int = 0) -> None:
        if size + _ENTRY_BYTES <= self._entries.maxsize:
            self._entries[key] = (value, size + _ENTRY_BYTES)
        else:
            self.forget(key)

    def put_soon(self, entries: list[tuple[Hashable, Any, int]]) -> None:
        """When the search next waits, which is usually after its reply has gone."""
        asyncio.get_running_loop().call_soon(self._put_all, entries)

    def _put_all(self, entries: list[tuple[Hashable, Any, int]]) -> None:
        for entry in entries:
            self.put(*entry)

    def forget(self, key: Hashable) -> None:
        self._entries.pop(key, None)

    def view(self, key: Hashable) -> IndexView | None:
        found: IndexView | None = self.get(key)
        return found if found and not found.partial and time.monotonic() - found.born < self.ttl else None

    def keep(self, view: IndexView) -> None:
        """Store a view, unless a newer one has taken its place."""
        current = self.view(view.key)
        if current is None or current.born <= view.born:
            self.put(view.key, view, view.size)
