"""From a search's rules to its graph: which fields they need, and where each rule's features come from."""

import asyncio
from collections.abc import Hashable, Sequence
from typing import Any, Protocol

from divplugin import _json
from divplugin._cluster.caller import together
from divplugin._cluster.hits import Batch, Hit
from divplugin._cluster.layout import read_layout
from divplugin._cluster.query import INDEX_OPTIONS
from divplugin._cluster.vectors import read_offer
from divplugin._config.options import AnyRule
from divplugin._errors import GatewayTimeout
from divplugin._search.bags import BagSource
from divplugin._search.cache import Scope
from divplugin._search.context import Context
from divplugin._search.fields import field_problems
from divplugin._search.plan import Plan
from divplugin._search.shape import Shape, Wanted
from divplugin._search.source import source_filter
from divplugin._search.values import ValueSource
from divplugin._similarity.cosine import Cosine
from divplugin._similarity.equal import Equal
from divplugin._similarity.graph import Comparer, Graph
from divplugin._similarity.jaccard import Jaccard

# Sketching pays only if the page itself needs more hits than this. docs/performance.md has the measurement.
_MINHASH_ABOVE = 10_000


class _Source(Protocol):
    async def features(self, hits: Sequence[Hit]) -> Sequence[Any]: ...


class Comparison:
    """Call `shape` before the first search, `begin` after it, then `features` and `graph`, and last `close`."""

    def __init__(self, context: Context, plan: Plan) -> None:
        self._context = context
        self._plan = plan
        self._rules = plan.options.rules
        self._names = self._fields_of("jaccard", "cosine", "equal")
        query = plan.query
        pit = _json.encode(query.body.get("pit"))
        self._key: Hashable = (
            context.caller.identity,
            query.index,
            str(query.params.only(INDEX_OPTIONS)),
            pit,
            *self._names,
        )
        self._cached = context.services.cache.scope(self._key)
        # Where nothing is known yet, the layout is read while the first search runs.
        self._reading = None if self._cached else asyncio.create_task(self._read_scope())
        self._sources: list[_Source] = []

    def _fields_of(self, *measures: str) -> list[str]:
        return sorted({name for rule in self._rules if rule.measure in measures for name in rule.fields})

    async def _read_scope(self) -> Scope:
        caller, query = self._context.caller, self._plan.query
        scope = Scope(self._key, await read_layout(caller, query, self._names))
        for name in self._fields_of("cosine"):
            if {field.type for field in scope.layout.fields[name].values()} == {"dense_vector"}:
                scope.offers[name] = await read_offer(caller, query, name)
        return scope

    async def _scope(self) -> Scope:
        if self._cached:
            return self._cached
        assert self._reading is not None
        if self._reading.cancelling():
            raise GatewayTimeout("the fields' types could not be read within limits.timeout")
        return await self._reading

    async def _early_scope(self) -> Scope | None:
        """None if it cannot be had, which must not stop the search itself. `begin` then says why."""
        if self._reading is None:
            return self._cached
        done, _ = await asyncio.wait([self._reading], timeout=self._context.services.limits.timeout)
        if not done:
            self._reading.cancel()
        return self._reading.result() if done and not self._reading.exception() else None

    async def shape(self) -> Shape:
        """Only vectors make the first search wait for the layout."""
        query, wanted = self._plan.query, Wanted(text=self._fields_of("jaccard"), fields=self._fields_of("equal"))
        vectors = self._fields_of("cosine")
        scope = await self._early_scope() if vectors else None
        if scope is None:
            return Shape(query, wanted)
        shown = source_filter(query)
        for name in vectors:
            offer = scope.offers.get(name)
            if offer is None or (offer.in_source and len(scope.layout.indices) == 1 and shown and shown.whole):
                wanted.source.append(name)
            else:
                (wanted.doc_values if offer.doc_values else wanted.fields).append(name)
        return Shape(query, wanted)

    @property
    def token(self) -> object:
        """Stands for the cached scope in the keys of what belongs to it."""
        return self._cached and self._cached.token

    async def begin(self, shape: Shape, first: Batch) -> None:
        cache, query = self._context.services.cache, self._plan.query
        # Routing and preference leave shards out of a search, but not out of the frequencies.
        shards = None if "routing" in query.params or "preference" in query.params else first.shards
        scope = await self._scope()
        if self._cached and (None not in (shards, scope.shards_searched) and shards != scope.shards_searched):
            scope = await self._read_scope()
        for problem in field_problems(self._rules, scope.layout):
            self.forget()
            raise problem
        if scope is not self._cached:
            scope.shards_searched = shards
            if shards and scope.layout.indices == {query.expression}:
                scope.shards[query.expression] = shards
            self._cached = scope
            cache.keep(scope)
        self._sources = [
            (BagSource if rule.measure == "jaccard" else ValueSource)(self._context, query, scope, shape, rule)
            for rule in self._rules
        ]

    def knows(self, hits: Sequence[Hit]) -> bool:
        """Whether the layout has the index of every hit. If not, `renew` it."""
        return self._cached is None or self._cached.layout.indices.issuperset(hit.index for hit in hits)

    def forget(self) -> None:
        self._context.services.cache.forget(self._key)

    def renew(self) -> None:
        self.close()
        self.forget()
        self._cached, self._reading = None, asyncio.create_task(self._read_scope())

    async def features(self, hits: Sequence[Hit]) -> list[Sequence[Any]]:
        return await together(source.features(hits) for source in self._sources)

    def graph(self, expected_hits: int) -> Graph:
        prefilter = self._plan.options.prefilter
        sketch = prefilter == "minhash" or (prefilter == "auto" and expected_hits > _MINHASH_ABOVE)
        return Graph([_comparer(rule, sketch) for rule in self._rules])

    def close(self) -> None:
        if self._reading and not self._reading.cancel() and not self._reading.cancelled():
            self._reading.exception()


def _comparer(rule: AnyRule, sketch: bool) -> Comparer:
    if rule.measure != "jaccard":
        return Comparer(Cosine(rule.fields[0]) if rule.measure == "cosine" else Equal(), rule.cutoff)
    measure = Jaccard()
    if not sketch:
        return Comparer(measure, rule.cutoff)
    from divplugin._similarity.minhash import MinHashFilter  # datasketch is slow to import, and large

    return Comparer(measure, rule.cutoff, MinHashFilter(measure, rule.cutoff))
