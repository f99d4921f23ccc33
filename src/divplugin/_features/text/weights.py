"""The idf of a rule's terms, as far as one search knows it.

The search starts with what the cache has, and asks the cluster only for the hits that it is told to. What it has learnt
stays known until it ends, whatever the cache does.
"""

import asyncio
import time
from collections import Counter
from collections.abc import Hashable, Sequence

import numpy as np
from numpy.typing import NDArray

from divplugin._cluster.transport.client import together
from divplugin._features.context import Context
from divplugin._features.index_view import IndexView
from divplugin._features.text import counter
from divplugin._features.text.idf_table import EMPTY, IdfTable
from divplugin._request.query import Query
from divplugin._similarity.bags import SEPARATOR, Bag, Hashes, hash_terms
from divplugin._similarity.idf import ceiling

_QUICK_BYTES = 1 << 17
# A request for a few terms costs as much as one for this many. Filling it up spares later searches theirs.
_FULL_REQUEST = 300
_SPARE_BAGS = 32
_SPARE_BYTES = 1 << 10
# A count goes on this long after its search has ended, so that the next search need not begin it again.
_AFTERLIFE_SECONDS = 30.0


class RuleWeights:
    def __init__(self, context: Context, query: Query, view: IndexView, fields: Sequence[str]) -> None:
        self._fields = [_FieldWeights(context, query, view, name) for name in fields]

    @property
    def are_unknown(self) -> bool:
        return any(field.documents is None for field in self._fields)

    @property
    def estimated(self) -> bool:
        return any(field.table.estimated for field in self._fields)

    @property
    def ceiling(self) -> float:
        return max(ceiling(field.documents) for field in self._fields)

    def of(self, terms: Hashes) -> NDArray[np.float64]:
        weights = self._fields[0].of(terms)
        for field in self._fields[1:]:
            weights += field.of(terms)
        return weights

    async def learn(self, bags: Sequence[Bag], others: Sequence[Bag] = ()) -> None:
        """Afterwards the weight of every term of these bags is known, and maybe of some terms of the `others`."""
        distinct, spare = {bag.digest: bag for bag in bags}.values(), others[:_SPARE_BAGS]
        await together(
            field.learn([bag.spellings[at] for bag in distinct], [bag.spellings[at][:_SPARE_BYTES] for bag in spare])
            for at, field in enumerate(self._fields)
        )


class _FieldWeights:
    def __init__(self, context: Context, query: Query, view: IndexView, name: str) -> None:
        self._context = context
        self._query = query
        self._view = view
        self._name = name
        self._now = time.monotonic()
        self._key = self._key_now()
        self.table: IdfTable = context.services.cache.get(self._key) or EMPTY

    @property
    def documents(self) -> int | None:
        return self.table.documents if self.table.counted_until >= self._now else None

    def of(self, terms: Hashes) -> NDArray[np.float64]:
        return self.table.of(terms, self._now)

    def _key_now(self) -> Hashable:
        """A search counts only what its caller and its alias let through. A shard's dictionary is the same for all."""
        view = self._view
        if counter.counts_by_search(view, self._name):
            return "idf", view.key, self._name, view.shards_searched
        return "idf", view.sharers, self._name, view.indices_with(self._name), view.shards_searched

    async def learn(self, spellings: list[bytes], spare: list[bytes]) -> None:
        # A search pays for each term that it counts.
        spare = [] if counter.counts_by_search(self._view, self._name) else spare
        while self._view.types.fields[self._name]:
            quick = sum(map(len, spellings)) < _QUICK_BYTES
            terms, hashes = await self._context.budget.run(lambda: self._to_ask(spellings, spare), quick=quick)
            step = counter.terms_at_once(self._view, self._name)
            for start in range(0, len(terms), step):
                if not await self._count(terms[start : start + step], hashes[start : start + step]):
                    break
            else:
                return

    def _to_ask(self, spellings: list[bytes], spare: list[bytes]) -> tuple[list[str], Hashes]:
        """The unknown terms, by ascending hash. If there are any, some that are spare or soon expire go with them."""
        words: set[bytes] = set()
        for spelling in spellings:
            self._context.services.pool.pause()
            words.update(spelling.split(SEPARATOR))
        needed = list(words - {b""})
        # The last term of a spare spelling may be cut off.
        further = Counter(word for spelling in spare for word in set(spelling.split(SEPARATOR)[:-1]) - words if word)
        terms = needed + [word for word, _ in further.most_common()]
        hashes, _ = hash_terms(self._name, SEPARATOR.join(terms))
        unknown = int((self.of(hashes[: len(needed)]) == 0).sum())
        self._context.trace.looked_up("frequencies", len(needed), unknown)
        stale = (self.table.of(hashes, self._now + self._context.services.cache.ttl / 2) == 0).nonzero()[0]
        stale = stale[: max(int(stale.searchsorted(len(needed))), _FULL_REQUEST) if unknown else 0]
        order = stale[hashes[stale].argsort()]
        return [terms[at].decode() for at in order.tolist()], hashes[order]

    async def _count(self, terms: list[str], hashes: Hashes) -> bool:
        """False if the way of counting has changed, and the terms must be gone through again."""
        if (key := self._key_now()) != self._key:
            self._key, self.table = key, self._context.services.cache.get(key) or EMPTY
            return False
        with self._context.trace.phase("frequencies"):
            return bool(
                await asyncio.shield(self._context.client.transport.errands.run(self._count_and_keep(terms, hashes)))
            )

    async def _count_and_keep(self, terms: list[str], hashes: Hashes) -> bool:
        context, cache, before = self._context, self._context.services.cache, self.table
        async with asyncio.timeout(context.services.limits.timeout + _AFTERLIFE_SECONDS), context.services.counting:
            counts = await counter.count(context.client, self._query, self._view, self._name, terms)
        if counts is None or self._key_now() != self._key:
            return False
        self.table = before.plus(hashes, counts, cache.ttl, self._now)
        self._view.partial |= counts.partial
        if not self._view.partial and self._view.reusable:
            cached: IdfTable = cache.get(self._key) or EMPTY
            kept = self.table if cached is before else cached.plus(hashes, counts, cache.ttl, time.monotonic())
            cache.put(self._key, kept, kept.nbytes)
        return True
