"""Vectors and keys of hits.

They mostly come with the search itself. A hit that came without one is looked up, because many things in a request or a
mapping can hide a value, and only a document that is known to have none may pass as similar to nothing.
"""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any

from xxhash import xxh3_128_digest

from divplugin._cluster.search.hits import Hit
from divplugin._config.options import AnyRule
from divplugin._errors import BadGateway, CannotDiversify
from divplugin._features.cache import IndexView
from divplugin._features.context import Context
from divplugin._features.missing import look_up_field
from divplugin._features.readers import Reader, reader_for, thorough_reader
from divplugin._request.additions import Additions
from divplugin._request.query import Query

_QUICK_HITS = 200
_QUICK_BYTES = 1 << 18
_FIX = "keep it in _source"


class ValueSource:
    def __init__(self, context: Context, query: Query, view: IndexView, additions: Additions, rule: AnyRule) -> None:
        self._context = context
        self._query = query
        self._view = view
        self._additions = additions
        self._readers = [reader_for(view, rule.measure, name, additions.source) for name in rule.fields]
        self._one_vector = rule.measure == "cosine"

    async def features(self, hits: Sequence[Hit]) -> list[Any]:
        fields = [await self._values(reader, hits) for reader in self._readers]
        return fields[0] if self._one_vector else list(zip(*fields, strict=True))

    async def _values(self, reader: Reader, hits: Sequence[Hit]) -> list[Any]:
        came, mapped = self._additions.cover(reader.wanted), self._view.caps.fields[reader.name]
        values = await self._read(reader, hits) if came else [None] * len(hits)
        cache = self._context.services.cache
        lacking = [
            at
            for at, hit in enumerate(hits)
            if values[at] is None and hit.index in mapped and not (came and cache.get(self._absence(reader, hit)))
        ]
        if lacking and not reader.is_metadata:
            seen_in = {hit.index for hit, value in zip(hits, values, strict=True) if value is not None}
            for at, value in zip(
                lacking, await self._fetch(reader, [hits[at] for at in lacking], seen_in), strict=True
            ):
                values[at] = value
        return [reader.nothing if value is None else value for value in values]

    async def _fetch(self, reader: Reader, hits: list[Hit], seen_in: set[str]) -> list[Any]:
        """Other hits of the indices `seen_in` came with a value, so this request does not hide it there."""
        reader = thorough_reader(self._view, reader.measure, reader.name)
        found = await look_up_field(
            self._context.client, self._query, self._view, reader.name, hits, reader.wanted, _FIX
        )
        values = await self._read(reader, found)
        for hit, again, value in zip(hits, found, values, strict=True):
            if again is None and hit.index not in seen_in:
                raise BadGateway(f"document [{hit.id}] of [{hit.index}] changed before [{reader.name}] could be read")
            if again and value is None:
                if again.score:
                    raise CannotDiversify(
                        f"field [{reader.name}] is indexed in [{hit.index}] but not kept in its _source: {_FIX}"
                    )
                self._context.services.cache.put(self._absence(reader, hit), True)
        return values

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
