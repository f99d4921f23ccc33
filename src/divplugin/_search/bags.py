"""Weighted bags of terms for hits, from the cache or from the cluster."""

import asyncio
from collections.abc import Hashable, Sequence
from functools import partial

from xxhash import xxh3_128_digest

from divplugin._cluster.caller import together
from divplugin._cluster.frequencies import Frequencies
from divplugin._cluster.hits import Hit, in_groups
from divplugin._cluster.query import Query, escape
from divplugin._config.options import AnyRule
from divplugin._search.cache import Scope
from divplugin._search.context import Context
from divplugin._search.shape import Shape
from divplugin._search.terms import TermSource
from divplugin._similarity.jaccard import Bag, Terms, idf, make_bags

# Terms as strings take ten times the memory of a bag, so only this much text is held in that form at a time.
_HITS_AT_ONCE = 800
_BYTES_AT_ONCE = 1 << 21


class BagSource:
    def __init__(self, context: Context, query: Query, scope: Scope, shape: Shape, rule: AnyRule) -> None:
        self._context = context
        self._query = query
        self._scope = scope
        self._rule = rule
        self._terms = TermSource(context, query, scope, shape, rule.fields)
        self._whole_source = shape.whole_source
        self._recognisable = shape.whole_source or shape.carried.issuperset(rule.fields)
        self._kind = (scope.token, rule.weighting, *rule.fields)
        self._made: dict[Hashable, Bag] = {}

    async def features(self, hits: Sequence[Hit]) -> list[Bag]:
        bags: list[Bag] = []
        for group in in_groups(hits, _HITS_AT_ONCE, _BYTES_AT_ONCE):
            if bags:
                await asyncio.sleep(0)
            bags += await self._bags(group)
        return bags

    async def _bags(self, hits: Sequence[Hit]) -> list[Bag]:
        cache, made = self._context.services.cache, self._made
        keys = [self._key(hit) for hit in hits]
        missing: dict[Hashable, Hit] = {}
        for key, hit in zip(keys, hits, strict=True):
            if bag := made.get(key) or (self._recognisable and cache.get(key)):
                made[key] = bag
            else:
                missing[key] = hit
        self._context.trace.looked_up("terms", len(hits), len(missing))
        if missing:
            await self._make(missing)
        return [made[key] for key in keys]

    def _key(self, hit: Hit) -> Hashable:
        # An index that is made again repeats ids and versions, so the text itself is part of the key.
        return self._kind, hit.index, hit.id, hit.version, xxh3_128_digest(self._text(hit))

    def _text(self, hit: Hit) -> memoryview:
        return memoryview(hit.source if self._whole_source else hit.fields)

    async def _make(self, hits: dict[Hashable, Hit]) -> None:
        services, trace = self._context.services, self._context.trace
        with trace.phase("terms"):
            terms = await self._terms.terms(list(hits.values()))
        weights = None
        if self._rule.weighting == "idf":
            with trace.phase("frequencies"):
                weights = await together(map(self._weigh, self._rule.fields, terms))
        bags = await services.workshop.run(partial(make_bags, terms, weights))
        for (key, hit), bag in zip(hits.items(), bags, strict=True):
            self._made[key] = bag
            # Terms with no text to show for them are stored vectors, which could not be recognised later.
            if self._recognisable and (self._text(hit) or not bag.total) and hit.key not in self._terms.unrecognisable:
                services.cache.put(key, bag, bag.members.nbytes + bag.weights.nbytes)

    async def _weigh(self, name: str, hits: Sequence[Terms]) -> dict[str, float]:
        scope = self._scope
        weights = scope.weights.setdefault(name, {})
        terms = set().union(*hits)
        unknown = [term for term in terms if term not in weights]
        self._context.trace.looked_up("frequencies", len(terms), len(unknown))
        if unknown:
            counter = scope.counters.setdefault(name, Frequencies(name, scope.layout.fields[name], scope.shards))
            everything = self._query.index or escape(",".join(scope.layout.indices) if "pit" in self._query else "_all")
            counts = await counter.count(self._context.caller, unknown, scope.name_of, everything)
            by_frequency = {n: idf(counts.documents, n) for n in {0, *counts.frequencies.values()}}
            for term in unknown:
                # Another search may have weighed it meanwhile, and its bags are in the cache.
                weights.setdefault(term, by_frequency[counts.frequencies.get(term, 0)])
            self._context.services.cache.keep(scope)
        return weights
