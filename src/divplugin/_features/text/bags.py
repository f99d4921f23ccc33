"""Weighted bags of terms for hits, from the cache or from the cluster."""

import asyncio
from collections.abc import Hashable, Sequence
from functools import partial

from xxhash import xxh3_128_digest

from divplugin._cluster.fields.termvectors import Term
from divplugin._cluster.search.hits import Hit, in_groups
from divplugin._cluster.transport.client import together
from divplugin._config.options import AnyRule
from divplugin._features.cache import IndexView
from divplugin._features.context import Context
from divplugin._features.text.term_vectors import TermSource
from divplugin._features.text.weights import Weights
from divplugin._request.additions import Additions
from divplugin._request.query import Query
from divplugin._similarity.jaccard import Bag, make_bags

# Terms as strings take ten times the memory of a bag, so only this much text is held in that form at a time.
_HITS_AT_ONCE = 800
_BYTES_AT_ONCE = 1 << 21
_QUICK_TERMS = 4_000


class BagSource:
    def __init__(self, context: Context, query: Query, view: IndexView, additions: Additions, rule: AnyRule) -> None:
        self._context = context
        self._weights = Weights(context, query, view)
        self._rule = rule
        self._terms = TermSource(context, query, view, additions, rule.fields)
        self._whole_source = additions.whole_source
        self._recognisable = additions.whole_source or additions.carried.issuperset(rule.fields)
        self._kind = (view.token, rule.weighting, *rule.fields)
        self._made: dict[Hashable, Bag] = {}
        self._distinct: dict[bytes, Bag] = {}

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
        services, trace, weighted = self._context.services, self._context.trace, self._rule.weighting == "idf"
        statistics = weighted and self._weights.come_with_terms(list(hits.values()), self._rule.fields)
        with trace.phase("terms"):
            vectors = await self._terms.vectors(list(hits.values()), statistics=statistics)
        weights = None
        if weighted:
            with trace.phase("frequencies"):
                weights = await together(self._weights.of(name, vectors) for name in self._rule.fields)
        fields = [[vector.terms(name) for vector in vectors] for name in self._rule.fields]
        quick = sum(len(terms) for field in fields for terms in field) < _QUICK_TERMS
        bags = await services.pool.run(partial(_bags_of, fields, weights), quick=quick)
        for (key, hit), made in zip(hits.items(), bags, strict=True):
            bag = self._made[key] = self._distinct.setdefault(made.digest, made)
            # Terms with no text to show for them are stored vectors, which could not be recognised later.
            if self._recognisable and (self._text(hit) or not bag.total) and hit.key not in self._terms.unrecognisable:
                services.cache.put(key, bag, bag.members.nbytes + bag.weights.nbytes)


def _bags_of(fields: list[list[dict[str, Term]]], weights: list[dict[str, float]] | None) -> list[Bag]:
    counts = [[{term: found.term_freq for term, found in terms.items()} for terms in field] for field in fields]
    return make_bags(counts, weights)
