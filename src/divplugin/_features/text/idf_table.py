"""The known weights of one field's terms. Each expires by itself, so they never all go at once."""

import time
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from divplugin._cluster.fields.frequencies import Counts
from divplugin._similarity.bags import Hashes
from divplugin._similarity.idf import idf

_SHORTEST_LIFE = 0.75
_RANDOM = np.random.default_rng()


@dataclass(frozen=True)
class IdfTable:
    """`terms` are ascending, and end with the highest number. `documents` is N, and is good until `counted_until`."""

    terms: Hashes = field(default_factory=lambda: np.array([2**64 - 1], np.uint64))
    weights: NDArray[np.float64] = field(default_factory=lambda: np.zeros(1))
    expiries: NDArray[np.float64] = field(default_factory=lambda: np.full(1, np.inf))
    documents: int = 0
    counted_until: float = -np.inf
    estimated: bool = False

    @property
    def nbytes(self) -> int:
        return 3 * self.terms.nbytes

    def of(self, terms: Hashes, now: float) -> NDArray[np.float64]:
        """The weight of each term, or 0 if none is good at that time."""
        at = self.terms.searchsorted(terms)
        weights: NDArray[np.float64] = self.weights.take(at)
        weights *= (self.terms.take(at) == terms) & (self.expiries.take(at) >= now)
        return weights

    def plus(self, terms: Hashes, counts: Counts, ttl: float, now: float) -> "IdfTable":
        """With these ascending terms as just counted, and without those that had expired by `now`."""
        kept, found = self.expiries >= now, self.terms.searchsorted(terms)
        kept[found[self.terms[found] == terms]] = False
        at, counted = self.terms[kept].searchsorted(terms), time.monotonic()
        return IdfTable(
            np.insert(self.terms[kept], at, terms),
            np.insert(self.weights[kept], at, idf(counts.documents, counts.frequencies)),
            np.insert(self.expiries[kept], at, counted + ttl * _RANDOM.uniform(_SHORTEST_LIFE, 1, len(terms))),
            counts.documents,
            counted + ttl,
            counts.estimated,
        )


EMPTY = IdfTable()
