"""Vectors, keys and the other values of hits that are not text.

They mostly come with the search itself. A hit that came without one is looked up, because many things in a request or a
mapping can hide a value, and only a document that is known to have none may pass as similar to nothing.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

from divplugin._cluster.search.hits import Hit
from divplugin._cluster.search.lookup import passes_test
from divplugin._cluster.transport.client import Refused
from divplugin._config.inputs import Input
from divplugin._errors import CannotDiversify, DocumentChanged
from divplugin._features.context import Context
from divplugin._features.index_view import IndexView
from divplugin._features.missing import NoSource, look_up_field, memory_of, would_have_come
from divplugin._features.readers import DocValueReader, Reader, VectorReader, reader_for, thorough_reader
from divplugin._request.additions import Additions
from divplugin._request.query import Query

_QUICK_HITS = 200
_QUICK_BYTES = 1 << 18
_KEY_BYTES = 300
_FIX = "keep it in _source"


class ValueSource:
    """`nbytes` is about what the features given so far take."""

    weights = None

    def __init__(self, context: Context, view: IndexView, wanted: Input) -> None:
        self.nbytes = 0
        self._context = context
        self._view = view
        self._wanted = wanted

    async def features(self, query: Query, hits: Sequence[Hit], additions: Additions) -> list[Any]:
        readers = [reader_for(self._view, self._wanted.use, name, additions.source) for name in self._wanted.fields]
        fields = [await self._values(query, reader, hits, additions) for reader in readers]
        self.nbytes += sum(getattr(value, "nbytes", _KEY_BYTES) for values in fields for value in values)
        return fields[0] if self._wanted.use == "cosine" else list(zip(*fields, strict=True))

    async def _values(self, query: Query, reader: Reader, hits: Sequence[Hit], additions: Additions) -> list[Any]:
        came = additions.cover(reader.wanted)
        values = await self._read(reader, hits) if came else [None] * len(hits)
        seen_in = {hit.index for hit, value in zip(hits, values, strict=True) if value is not None}
        unknown = [
            at
            for at, hit in enumerate(hits)
            if values[at] is None
            and reader.applies_to(hit)
            and not (came and self._has_none(reader, hit, additions, others_had=hit.index in seen_in))
        ]
        if unknown and not reader.is_metadata:
            fetched = await self._fetch(query, reader, [hits[at] for at in unknown])
            for at, value in zip(unknown, fetched, strict=True):
                values[at] = value
        return [reader.nothing if value is None else value for value in values]

    def _has_none(self, reader: Reader, hit: Hit, additions: Additions, *, others_had: bool) -> bool:
        """Whether a hit that came without a value is known to have none.

        No request can hide a key from `fields`. Only a mapping or a pipeline can, and on OpenSearch `copy_to`.
        """
        view, name = self._view, reader.name
        if not isinstance(reader, VectorReader) and name not in hit.ignored and reader.sees_every_value(hit):
            mapped, declared = view.types.fields[name].get(hit.index), hit.index in view.mappings.fields[name]
            if mapped is None:
                shown = not additions.edited
            elif declared or view.types.opensearch:
                shown = mapped.indexed and would_have_come(view, name, hit, additions)
            else:
                shown = mapped.indexed and others_had
            if shown:
                return True
        return bool(self._context.services.cache.get(memory_of(view, f"no {name} for {reader.use}", hit)))

    async def _fetch(self, query: Query, asked: Reader, hits: list[Hit]) -> list[Any]:
        """The value of each hit, or None for one that has none."""
        view, name = self._view, asked.name
        reader = thorough_reader(view, asked.use, name)
        try:
            found = await self._look_up(query, reader, hits)
        except NoSource as failure:
            return await self._from_doc_values(query, asked, hits, failure)
        values = await self._read(reader, found)
        withheld = [at for at, again in enumerate(found) if values[at] is None and self._may_hold(name, again)]
        if withheld:
            first = found[withheld[0]]
            held = "is indexed" if passes_test(first) else "may be past ignore_above"
            error = CannotDiversify(f"field [{name}] {held} in [{first.index}] but not kept in its _source: {_FIX}")
            rest = await self._from_doc_values(query, asked, [hits[at] for at in withheld], error)
            for at, value in zip(withheld, rest, strict=True):
                values[at] = value
        if not view.is_computed(name):
            absent = [hit for hit, value in zip(hits, values, strict=True) if value is None]
            self._context.services.cache.put_soon(
                [(memory_of(view, f"no {name} for {asked.use}", hit), True, 0) for hit in absent]
            )
        return values

    def _may_hold(self, name: str, again: Hit) -> bool:
        return passes_test(again) or self._may_have_lost(name, again)

    def _may_have_lost(self, name: str, again: Hit) -> bool:
        """Only `equal` compares values that the engine did not index."""
        return self._wanted.use == "equal" and (
            name in again.ignored or self._view.loses_long_values(name, again.index)
        )

    async def _from_doc_values(self, query: Query, asked: Reader, hits: list[Hit], failure: Exception) -> list[Any]:
        """Values that `_source` does not keep. Where the engine's columns do not have them all, `failure` is raised."""
        reader = DocValueReader.of(asked, hits)
        if reader is None:
            raise failure
        try:
            found = await self._look_up(query, reader, hits)
        except Refused as refusal:
            raise (failure if refusal.is_final else refusal) from None
        values = await self._read(reader, found)
        for again, value in zip(found, values, strict=True):
            if self._may_have_lost(reader.name, again) or (value is None and passes_test(again)):
                raise failure
        return values

    async def _look_up(self, query: Query, reader: Reader | DocValueReader, hits: list[Hit]) -> list[Hit]:
        found = await look_up_field(self._context.client, query, self._view, reader.name, hits, reader.shown, _FIX)
        for hit, again in zip(hits, found, strict=True):
            if again is None:
                raise DocumentChanged(hit.index, hit.id, f"[{reader.name}]")
        return [again for again in found if again]

    async def _read(self, reader: Reader | DocValueReader, hits: Sequence[Hit]) -> list[Any]:
        quick = len(hits) < _QUICK_HITS and sum(len(hit.raw) for hit in hits) < _QUICK_BYTES
        return await self._context.budget.run(partial(self._read_now, reader, hits), quick=quick)

    def _read_now(self, reader: Reader | DocValueReader, hits: Sequence[Hit]) -> list[Any]:
        values = []
        for hit in hits:
            self._context.services.pool.pause()
            values.append(reader.read(hit) if reader.applies_to(hit) else None)
        return values
