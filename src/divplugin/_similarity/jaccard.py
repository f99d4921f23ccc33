"""Weighted Jaccard similarity of multisets of terms: Eq. 4 of the paper.

The n-th occurrence of a term in a field is a member of its own, which turns the multisets into sets. A member is known
by a 64-bit hash, keyed anew in every process.
"""

from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from xxhash import xxh3_128_digest

from divplugin._similarity.overlap import Matrix, Overlap, Positions

Terms = Mapping[str, int]

_IDF_FLOOR = 1e-6
# Weights are multiples of this, so their sums are exact and no similarity depends on the order of adding.
_GRAIN = 2.0**-32
_ODD_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


class Bag(NamedTuple):
    """The terms of one hit. Copies of a text have the same `digest`."""

    members: NDArray[np.uint64]
    weights: NDArray[np.float64]
    total: float
    digest: bytes

    @property
    def size(self) -> int:
        return len(self.members)


def idf(documents: int, frequencies: Mapping[str, int]) -> dict[str, float]:
    """ln(N / (df + 1)) of each term, kept above zero for one that nearly every document has."""
    exact = np.log(max(documents, 1) / (np.fromiter(frequencies.values(), float, len(frequencies)) + 1))
    return dict(zip(frequencies, (np.rint(np.maximum(exact, _IDF_FLOOR) / _GRAIN) * _GRAIN).tolist(), strict=True))


def make_bags(fields: Sequence[Sequence[Terms]], weights: Sequence[Mapping[str, float]] | None) -> list[Bag]:
    """One bag a hit. `fields[f][h]` counts the terms of hit h in field f, and `weights[f]` weighs them."""
    parts = [_members(terms, weights[f] if weights else None, f) for f, terms in enumerate(fields)]
    bags = []
    for pieces in zip(*parts, strict=True):
        members, weight = (np.concatenate(piece) for piece in zip(*pieces, strict=True))
        bags.append(Bag(members, weight, float(weight.sum()), xxh3_128_digest(members.data)))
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
    """Shared weight over joint weight. A hit without terms has similarity 0 with every hit.

    Copies of a text share one row of the overlap, so a flood of them costs no more memory than one.
    """

    def __init__(self) -> None:
        self.bags: list[Bag] = []

    def extend(self, features: Sequence[Bag]) -> None:
        self.bags += features
        distinct = {bag.digest: bag for bag in self.bags}
        rows = {digest: row for row, digest in enumerate(distinct)}
        self._rows = np.array([rows[bag.digest] for bag in self.bags])
        self._has_copies = len(distinct) < len(self.bags)
        self._totals = np.array([bag.total for bag in distinct.values()])
        self._overlap = Overlap([bag.members for bag in distinct.values()], [bag.weights for bag in distinct.values()])

    def between(self, rows: Positions, columns: Positions) -> Matrix:
        rows, columns = self._rows[rows], self._rows[columns]
        shared, totals = self._overlap.between(rows, columns), self._totals[rows, None]
        if self._has_copies:
            np.copyto(shared, totals, where=rows[:, None] == columns)
        joint = np.where(totals > 0, totals, 1) + self._totals[columns]
        joint -= shared
        shared /= joint
        return shared
