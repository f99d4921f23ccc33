"""Bags of terms for hits: from the cache, from their own text, or from the engine's term vectors."""

import asyncio
from collections.abc import Hashable, Iterable, Sequence
from functools import partial

from xxhash import xxh3_128_digest

from divplugin._cluster.search.hits import Hit, in_groups
from divplugin._cluster.transport.client import together
from divplugin._config.inputs import Input
from divplugin._features.context import Context
from divplugin._features.index_view import IndexView
from divplugin._features.text import local, standard
from divplugin._features.text.counter import counts_by_search
from divplugin._features.text.local import Terms
from divplugin._features.text.term_vectors import TermSource
from divplugin._features.text.weights import RuleWeights
from divplugin._request.additions import Additions
from divplugin._request.query import Query
from divplugin._similarity.bags import Bag, make_bags

_HITS_AT_ONCE = 800
_BYTES_AT_ONCE = 1 << 20
_QUICK_BYTES = 1 << 18
_HITS_PER_CALL = 100
_BYTES_PER_CALL = 1 << 18
_CALLS_AT_ONCE = 4
_LARGE_BAG = 1 << 15
_FEW_HITS = 32


class BagSource:
    """`weights` are those of the rule's terms, if it has any. `nbytes` is what the bags given so far take."""

    def __init__(self, context: Context, query: Query, view: IndexView, rule: Input) -> None:
        self.weights = RuleWeights(context, query, view, rule.fields) if rule.weighting == "idf" else None
        self.nbytes = 0
        self._context = context
        self._view = view
        self._rule = rule
        self._kind = view.sharers, rule.analyzer, rule.weighting, *rule.fields, *map(view.origin_of, rule.fields)
        self._computed = any(map(view.is_computed, rule.fields))
        self._made: dict[Hashable, Bag] = {}
        self._distinct: dict[bytes, Bag] = {}

    async def features(self, query: Query, hits: Sequence[Hit], additions: Additions) -> list[Bag]:
        bags: list[Bag] = []
        for group in in_groups(hits, _HITS_AT_ONCE, _BYTES_AT_ONCE):
            if bags:
                await asyncio.sleep(0)
            bags += await self._bags(query, group, additions)
        if self.weights and self.weights.are_unknown and self._counts_at_once(len(hits)):
            await self.weights.learn(bags)
        return bags

    def _counts_at_once(self, hits: int) -> bool:
        """With no weight known, trying without any pays only for a few hits whose terms cost nothing. And whether
        weights are estimated is reported even if none is needed."""
        by_search = any(counts_by_search(self._view, name) for name in self._rule.fields)
        return hits > _FEW_HITS or self._rule.analyzer == "engine" or by_search

    async def _bags(self, query: Query, hits: Sequence[Hit], additions: Additions) -> list[Bag]:
        cache, made, whole = self._context.services.cache, self._made, additions.whole_source
        came = whole or additions.carried.issuperset(self._rule.fields)
        recognisable = came and not self._computed
        # An index that is made again repeats ids and versions, so the text itself is part of the key.
        keys = [
            (
                self._kind,
                hit.index,
                hit.id,
                hit.routing,
                hit.version,
                xxh3_128_digest(hit.source if whole else hit.fields),
            )
            for hit in hits
        ]
        if recognisable:
            self._keep({key: bag for key in keys if key not in made and (bag := cache.get(key))}, ())
        missing: dict[Hashable, Hit] = {key: hit for key, hit in zip(keys, hits, strict=True) if key not in made}
        self._context.trace.looked_up("terms", len(hits), len(missing))
        if missing:
            with self._context.trace.phase("terms"):
                await self._make(query, missing, additions, cacheable=recognisable)
        return [made[key] for key in keys]

    async def _make(self, query: Query, hits: dict[Hashable, Hit], additions: Additions, *, cacheable: bool) -> None:
        if self._rule.analyzer != "engine":
            quick = sum(len(hit.raw) for hit in hits.values()) < _QUICK_BYTES
            job = partial(self._from_text, list(hits.values()), additions)
            found = await self._context.budget.run(job, quick=quick)
            split = {key: bag for key, bag in zip(hits, found, strict=True) if bag}
            self._keep(split, split if cacheable else ())
            if len(split) == len(hits):
                return
            hits = {key: hit for key, hit in hits.items() if key not in split}
        keys = iter(hits)
        groups = in_groups(list(hits.values()), _HITS_PER_CALL, _BYTES_PER_CALL)
        calls = [self._ask(query, {next(keys): hit for hit in group}, additions, cacheable) for group in groups]
        await together(calls, at_once=_CALLS_AT_ONCE)

    def _from_text(self, hits: list[Hit], additions: Additions) -> list[Bag | None]:
        split = standard.terms_in_hand if self._rule.analyzer == "standard" else local.own_terms
        fields: dict[str, Terms] = {name: split(self._view, name, hits, additions) for name in self._rule.fields}
        bags = self._bags_of({name: [found or b"" for found in terms] for name, terms in fields.items()})
        return [
            None if None in terms else bag for bag, terms in zip(bags, zip(*fields.values(), strict=True), strict=True)
        ]

    async def _ask(self, query: Query, hits: dict[Hashable, Hit], additions: Additions, cacheable: bool) -> None:
        """Each call's bags are cached as they come, so a search that runs out of time leaves them to the next."""
        context, view, names, listed = self._context, self._view, self._rule.fields, list(hits.values())
        if self._rule.analyzer == "standard":
            fields = {name: await standard.fetch_terms(context, query, view, name, listed, additions) for name in names}
            unrecognisable: set[object] = set()
        else:
            fields, unrecognisable = await TermSource(context, query, view, additions, names).terms(listed)
        quick = sum(len(terms) for field in fields.values() for terms in field) < _QUICK_BYTES
        bags = await context.budget.run(partial(self._bags_of, fields), quick=quick)
        # Terms with no text to show for them are stored vectors, which could not be recognised later.
        shown = [
            key
            for (key, hit), bag in zip(hits.items(), bags, strict=True)
            if ((hit.source if additions.whole_source else hit.fields) or not bag.size)
            and hit.key not in unrecognisable
        ]
        self._keep(dict(zip(hits, bags, strict=True)), shown if cacheable else ())

    def _bags_of(self, fields: dict[str, list[bytes]]) -> list[Bag]:
        return make_bags(fields, spellings=self.weights is not None)

    def _keep(self, bags: dict[Hashable, Bag], cacheable: Iterable[Hashable]) -> None:
        large_copies = set()
        for key, bag in bags.items():
            if bag.digest not in self._distinct:
                self._distinct[bag.digest] = bag
                self.nbytes += bag.nbytes
            elif bag.nbytes > _LARGE_BAG:
                # The cache counts each in full, so a flood of them would push out all else.
                large_copies.add(key)
            self._made[key] = self._distinct[bag.digest]
        if entries := [(key, self._made[key], self._made[key].nbytes) for key in cacheable if key not in large_copies]:
            self._context.services.cache.put_soon(entries)
