"""Weighted Jaccard similarity of multisets of terms: Eq. 4 of the paper.

The n-th occurrence of a term in a field is a member of its own, which turns the multisets into sets. A member is known
by a 64-bit hash, keyed anew in every process.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from divplugin._similarity.overlap import Matrix, Overlap, Positions

Terms = Mapping[str, int]

_IDF_FLOOR = 1e-6
# Weights are multiples of this, so their sums are exact and no similarity depends on the order of adding.
_GRAIN = 2.0**-32
_ODD_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


class Bag(NamedTuple):
    """The terms of one hit."""

    members: NDArray[np.uint64]
    weights: NDArray[np.float64]
    total: float


def idf(documents: int, frequency: int) -> float:
    """ln(N / (df + 1)), kept above zero for a term that nearly every document has."""
    return round(max(math.log(max(documents, 1) / (frequency + 1)), _IDF_FLOOR) / _GRAIN) * _GRAIN


def make_bags(fields: Sequence[Sequence[Terms]], weights: Sequence[Mapping[str, float]] | None) -> list[Bag]:
    """One bag a hit. `fields[f][h]` counts the terms of hit h in field f, and `weights[f]` weighs them."""
    parts = [_members(terms, weights[f] if weights else None, f) for f, terms in enumerate(fields)]
    bags = []
    for pieces in zip(*parts, strict=True):
        members, weight = (np.concatenate(piece) for piece in zip(*pieces, strict=True))
        bags.append(Bag(members, weight, float(weight.sum())))
    return bags


def _members(
    hits: Sequence[Terms], weights: Mapping[str, float] | None, field: int
) -> Iterable[tuple[NDArray[np.uint64], NDArray[np.float64]]]:
    terms = list(chain.from_iterable(hits))
    counts = np.fromiter(chain.from_iterable(hit.values() for hit in hits), np.int64, len(terms))
    hashes = np.fromiter(map(hash, terms), np.int64, len(terms)).view(np.uint64)
    weight = np.ones(len(terms)) if weights is None else np.fromiter(map(weights.__getitem__, terms), float, len(terms))
    starts = np.concatenate([[0], np.cumsum(counts)])
    occurrence = np.arange(starts[-1]) - np.repeat(starts[:-1], counts) + (field << 40)
    members = np.repeat(hashes, counts) + occurrence.astype(np.uint64) * _ODD_MULTIPLIER
    weight = np.repeat(weight, counts)
    ends = starts[np.cumsum([0, *map(len, hits)])].tolist()
    return [(members[a:b], weight[a:b]) for a, b in pairwise(ends)]


class Jaccard:
    """Shared weight over joint weight. A hit without terms has similarity 0 with every hit."""

    def __init__(self) -> None:
        self.bags: list[Bag] = []

    def extend(self, features: Sequence[Bag]) -> None:
        self.bags += features
        self._overlap = Overlap([bag.members for bag in self.bags], [bag.weights for bag in self.bags])
        self._totals = np.array([bag.total or 1.0 for bag in self.bags])

    def between(self, rows: Positions, columns: Positions) -> Matrix:
        shared = self._overlap.between(rows, columns)
        joint = self._totals[rows, None] + self._totals[columns]
        joint -= shared
        shared /= joint
        return shared
