"""Step 2, get features: the terms, vectors and keys of the hits that have none yet."""

import asyncio
from collections.abc import Sequence

from msgspec import Struct
from msgspec.structs import replace

from divplugin._cluster.search.hits import Hit
from divplugin._cluster.transport.client import together
from divplugin._compute import Budget
from divplugin._errors import GatewayTimeout
from divplugin._features.context import Context
from divplugin._features.extraction import Extractor, Features
from divplugin._features.index_view import fresh_view, usable_view
from divplugin._search.proof import Fact, those_that_hold
from divplugin._search.rankings.reading import End, Reading

_FIRST_PART = 1500
# This few hits, with this many terms or dimensions in all, are compared in a millisecond or two.
_QUICK_HITS = 128
_QUICK_VOLUME = 40_000
_HIT_OVERHEAD = 600


class Candidates(Struct, frozen=True):
    """The first `hits` of a reading, which have features. `end` says why there will be no more, if that is so.

    The first `known` had them in the turn before. `volume` counts the terms and dimensions of all.
    """

    reading: Reading
    extractor: Extractor
    hits: list[Hit]
    known: int
    features: Features
    volume: int
    end: End | None

    @property
    def facts(self) -> frozenset[Fact]:
        """An extractor raises rather than pass over a value, so it has established that for every hit here."""
        counted = self.extractor.counted_every_shard
        return those_that_hold({Fact.EVERY_VALUE_KNOWN: True, Fact.EVERY_SHARD_COUNTED: counted})

    @property
    def all_that_were_read(self) -> bool:
        return len(self.hits) == len(self.reading.hits)

    @property
    def nbytes(self) -> int:
        """About what the search holds: its hits, their features, and as much again to compare those."""
        return sum(len(hit.raw) + _HIT_OVERHEAD for hit in self.reading.hits) + 2 * self.extractor.nbytes

    @property
    def quick(self) -> bool:
        """Whether comparing is too little work to hand to a thread."""
        return not self.reading.first.plan.sketched and len(self.hits) <= _QUICK_HITS and self.volume < _QUICK_VOLUME


async def get_features(context: Context, reading: Reading, earlier: Candidates | None, budget: Budget) -> Candidates:
    """If time runs out, the `earlier` candidates are all that there will be."""
    if earlier and reading.end in ("timeout", "max_memory"):
        return replace(earlier, known=len(earlier.hits), end=reading.end)
    try:
        async with asyncio.timeout(budget.remaining() if earlier else budget.remaining_for_first_window()):
            return await _extract(context, reading, earlier)
    except TimeoutError:
        if earlier:
            return replace(earlier, known=len(earlier.hits), end="timeout")
        seconds = context.services.limits.timeout
        raise GatewayTimeout(f"the first hits could not be compared within limits.timeout ({seconds:g}s)") from None


async def extractor_for(context: Context, reading: Reading, earlier: Extractor | None = None) -> Extractor:
    """One that knows the index of every hit: `earlier`, if that does."""
    first = reading.first
    if earlier is None:
        view = await usable_view(context, first.plan, first.view, first.window)
        earlier = Extractor(context, first.plan, view, first.additions)
    if earlier.knows(reading.hits):
        return earlier
    return Extractor(context, first.plan, await fresh_view(context, first.plan, first.window), first.additions)


async def _extract(context: Context, reading: Reading, earlier: Candidates | None) -> Candidates:
    extractor = await extractor_for(context, reading, earlier.extractor if earlier else None)
    hits = reading.hits[: _how_many(reading, len(earlier.hits) if earlier else 0)]
    known = volume = 0
    features: Features = [[] for _ in extractor.weights]
    if earlier and extractor is earlier.extractor and _begins_with(hits, earlier.hits):
        known, volume, features = len(earlier.hits), earlier.volume, earlier.features
    plan = reading.first.plan
    fresh = await extractor.features(reading.ranking.on_snapshot(plan.query), hits[known:])
    if plan.sketched:
        # Pairs are then compared while the solver runs, which cannot wait for frequencies.
        await together(weights.learn(bags) for weights, bags in zip(extractor.weights, fresh, strict=True) if weights)
    volume += sum(getattr(feature, "size", 1) for new in fresh for feature in new)
    features = [[*old, *new] for old, new in zip(features, fresh, strict=True)]
    end = reading.end if len(hits) == len(reading.hits) else None
    return Candidates(reading, extractor, hits, known, features, volume, end)


def _how_many(reading: Reading, done: int) -> int | None:
    """How many of the hits read are to have features after this step; None for all.

    A page is mostly proved by a quarter more hits than it needs. A large window is taken in parts, so
    that there is a set to answer with when time runs out, and so that hits which only the count needs cannot spoil the
    page. Not where the reply would show the difference.
    """
    plan, ranking = reading.first.plan, reading.ranking
    if plan.options.show_similar or plan.size_dependent:
        return None
    proves = reading.scored and not ranking.partial and plan.options.algorithm != "greedy"
    if proves and not done and (plan.counts or len(ranking.hits) <= plan.first_depth):
        return reading.ranked_from + min(plan.needed + max(2, plan.needed // 4), _FIRST_PART)
    return max(reading.ranked_from + _FIRST_PART, 2 * done)


def _begins_with(new: Sequence[Hit], old: Sequence[Hit]) -> bool:
    return len(old) <= len(new) and all(
        a is b or (a.key, a.version, a.score) == (b.key, b.version, b.score) for a, b in zip(old, new, strict=False)
    )
