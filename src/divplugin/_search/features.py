"""Step 2, get features: the terms, vectors and keys of the hits that have none yet."""

import asyncio
from collections.abc import Sequence

from msgspec import Struct
from msgspec.structs import replace

from divplugin._cluster.search.hits import Hit
from divplugin._cluster.transport.client import together
from divplugin._features.context import Context
from divplugin._features.extraction import Extractor, Features
from divplugin._request.plan import Plan
from divplugin._request.query import Query
from divplugin._search.reading.interface import End, Reading

_FIRST_PART = 1500
# This few hits, with this many terms or dimensions in all, are compared in a millisecond or two.
_QUICK_HITS = 128
_QUICK_VOLUME = 40_000


class Candidates(Struct, frozen=True):
    """The first `hits` of a reading, which have `features`."""

    hits: list[Hit]
    features: Features
    known: int
    """How many had them in the turn before."""
    volume: int
    """The number of terms and dimensions in all."""
    end: End | None
    """Why there will be no more, if that is so."""
    quick: bool
    """Whether comparing them is too little work to hand to a thread."""


async def get_features(
    context: Context, plan: Plan, extractor: Extractor, reading: Reading, snapshot: Query, earlier: Candidates | None
) -> Candidates:
    """`snapshot` searches the documents as they were read. If time runs out, the `earlier` candidates are all that
    there will be."""
    if earlier is None:
        async with context.in_time("the first hits could not be compared"):
            return await _extract(plan, extractor, reading, snapshot, None)
    if reading.end in ("timeout", "limits.max_memory"):
        return replace(earlier, known=len(earlier.hits), end=reading.end)
    try:
        async with asyncio.timeout(context.budget.remaining()):
            return await _extract(plan, extractor, reading, snapshot, earlier)
    except TimeoutError:
        return replace(earlier, known=len(earlier.hits), end="timeout")


async def _extract(
    plan: Plan, extractor: Extractor, reading: Reading, snapshot: Query, earlier: Candidates | None
) -> Candidates:
    hits = reading.hits[: _how_many(plan, reading, len(earlier.hits) if earlier else 0)]
    known = volume = 0
    features: Features = [[] for _ in extractor.weights]
    if earlier and _begins_with(hits, earlier.hits):
        known, volume, features = len(earlier.hits), earlier.volume, earlier.features
    fresh = await extractor.features(snapshot, hits[known:])
    if plan.sketched:
        # Pairs are then compared while the solver runs, which cannot wait for frequencies.
        await together(weights.learn(bags) for weights, bags in zip(extractor.weights, fresh, strict=True) if weights)
    volume += sum(getattr(feature, "size", 1) for new in fresh for feature in new)
    features = [[*old, *new] for old, new in zip(features, fresh, strict=True)]
    quick = not plan.sketched and len(hits) <= _QUICK_HITS and volume < _QUICK_VOLUME
    return Candidates(hits, features, known, volume, reading.end if len(hits) == len(reading.hits) else None, quick)


def _how_many(plan: Plan, reading: Reading, done: int) -> int | None:
    """How many of the hits read are to have features after this step; None for all.

    A page is mostly proved by a quarter more hits than it needs. Many hits are taken in parts, so that there is a set
    to answer with when time runs out, and so that hits which only the count needs cannot spoil the page. All are taken
    at once where the page would show the difference.
    """
    if plan.options.show_similar or reading.any_full or reading.ranking_number:
        return None
    proves = reading.scored and not reading.partial and plan.options.algorithm != "greedy"
    if proves and not done and (plan.counts or len(reading.hits) - reading.ranked_from <= plan.first_depth):
        return reading.ranked_from + min(plan.lean_depth + plan.depth_of_copies, _FIRST_PART)
    return max(reading.ranked_from + _FIRST_PART, 2 * done)


def _begins_with(new: Sequence[Hit], old: Sequence[Hit]) -> bool:
    return len(old) <= len(new) and all(
        a is b or (a.key, a.version, a.score) == (b.key, b.version, b.score) for a, b in zip(old, new, strict=False)
    )
