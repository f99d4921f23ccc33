"""The weights of terms, of which only some need be known.

Weights are multiples of a small power of two, so their sums are exact and no similarity depends on the order of adding.
"""

import math
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from divplugin._similarity.bags import Hashes

_GRAIN = 2.0**-32
FLOOR = round(1e-6 / _GRAIN) * _GRAIN


class Weights(Protocol):
    @property
    def ceiling(self) -> float:
        """No term weighs more."""

    def of(self, terms: Hashes) -> NDArray[np.float64]:
        """The weight of each term, or 0 where it is not known. The terms are in ascending order."""


def of_members(weights: Weights, members: Hashes) -> NDArray[np.float64]:
    """The weights of ascending members of bags, among which the occurrences of a term are consecutive numbers."""
    terms = members.copy()
    terms[1:] *= members[1:] - members[:-1] != 1
    return weights.of(np.maximum.accumulate(terms))


def idf(documents: int, frequencies: NDArray[np.float64]) -> NDArray[np.float64]:
    """ln(N / (df + 1)) of each term, kept above zero for one that nearly every document has."""
    exact = np.log(max(documents, 1) / (frequencies + 1))
    return np.maximum(np.rint(exact / _GRAIN) * _GRAIN, FLOOR)


def ceiling(documents: int | None) -> float:
    """Above the idf of any term, with room for an index that is growing. Without N, for any cluster."""
    return math.ceil(8 * math.log(2**48 if documents is None else max(documents, 1)) + 1) / 8
