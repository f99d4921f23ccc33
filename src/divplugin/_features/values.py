"""Vectors and keys of hits.

They mostly come with the search itself. A hit that came without one is looked up, because many things in a request or a
mapping can hide a value, and only a document that is known to have none may pass as similar to nothing.
"""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any

from xxhash import xxh3_128_digest

from divplugin._cluster.search.hits import Hit
from divplugin._config.options import Comparison
from divplugin._errors import CannotDiversify, Changed
from divplugin._features.cache import IndexView
from divplugin._features.context import Context
from divplugin._features.missing import look_up_field
from divplugin._features.readers import KeyReader, Reader, reader_for, thorough_reader
from divplugin._request.additions import Additions
from divplugin._request.query import Query

_QUICK_HITS = 200
_QUICK_BYTES = 1 << 18
_KEY_BYTES = 300
_FIX = "keep it in _source"


class ValueSource:
    """`nbytes` is about what the features given so far take."""

    weights = None

    def __init__(self, context: Context, view: IndexView, rule: Comparison) -> None:
        self.nbytes = 0
        self._context = context
        self._view = view
        self._rule = rule

    async def features(self, query: Query, hits: Sequence[Hit], additions: Additions) -> list[Any]:
        readers = [reader_for(self._view, self._rule.measure, name, additions.source) for name in self._rule.fields]
        fields = [await self._values(query, reader, hits, additions) for reader in readers]
        self.nbytes += sum(getattr(value, "nbytes", _KEY_BYTES) for values in fields for value in values)
        return fields[0] if self._rule.measure == "cosine" else list(zip(*fields, strict=True))

    async def _values(self, query: Query, reader: Reader, hits: Sequence[Hit], additions: Additions) -> list[Any]:
        came, mapped = additions.cover(reader.wanted), self._view.caps.fields[reader.name]
        values = await self._read(reader, hits) if came else [None] * len(hits)
        seen_in = {hit.index for hit, value in zip(hits, values, strict=True) if value is not None}
        lacking = [
            at
            for at, hit in enumerate(hits)
            if values[at] is None and hit.index in mapped and not (came and self._has_none(reader, hit, seen_in))
        ]
        if lacking and not reader.is_metadata:
            for at, value in zip(
                lacking, await self._fetch(query, reader, [hits[at] for at in lacking], seen_in), strict=True
            ):
                values[at] = value
        return [reader.nothing if value is None else value for value in values]

    async def _fetch(self, query: Query, reader: Reader, hits: list[Hit], seen_in: set[str]) -> list[Any]:
        """Other hits of the indices `seen_in` came with a value, so this request does not hide it there."""
        reader = thorough_reader(self._view, reader.measure, reader.name)
        found = await look_up_field(self._context.client, query, self._view, reader.name, hits, reader.wanted, _FIX)
        values = await self._read(reader, found)
        for hit, again, value in zip(hits, found, values, strict=True):
            if again is None and hit.index not in seen_in:
                raise Changed(hit.index, hit.id, f"[{reader.name}]")
            if again and value is None:
                if again.score or reader.name in again.ignored or self._view.loses_long_values(reader.name, hit.index):
                    held = "is indexed" if again.score else "may be past ignore_above"
                    raise CannotDiversify(
                        f"field [{reader.name}] {held} in [{hit.index}] but not kept in its _source: {_FIX}"
                    )
                self._context.services.cache.put(self._absence(reader, hit), True)
        return values

    def _has_none(self, reader: Reader, hit: Hit, seen_in: set[str]) -> bool:
        """Whether a hit that came without a value is known to have none."""
        if isinstance(reader, KeyReader) and reader.would_show(hit, others_did=hit.index in seen_in):
            return True
        return bool(self._context.services.cache.get(self._absence(reader, hit)))

    def _absence(self, reader: Reader, hit: Hit) -> Hashable:
        return self._view.token, reader.name, hit.key, hit.version, xxh3_128_digest(memoryview(hit.source))

    async def _read(self, reader: Reader, hits: Sequence[Hit | None]) -> list[Any]:
        quick = len(hits) < _QUICK_HITS and sum(len(hit.raw) for hit in hits if hit) < _QUICK_BYTES
        return await self._context.services.pool.run(partial(self._read_now, reader, hits), quick=quick)

    def _read_now(self, reader: Reader, hits: Sequence[Hit | None]) -> list[Any]:
        mapped, values = self._view.caps.fields[reader.name], []
        for hit in hits:
            self._context.services.pool.pause()
            values.append(reader.read(hit) if hit and hit.index in mapped else None)
        return values
