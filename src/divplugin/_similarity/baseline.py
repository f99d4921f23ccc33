"""How alike an embedding model makes unrelated texts, and the threshold that follows from it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from divplugin._similarity.cosine import Cosine
from divplugin._similarity.overlap import Matrix

FEWEST_VECTORS = 50
_MOST_VECTORS = 3000
# Of the way from the median to 1. Less finds more copies, but hides answers.
_SHARE = 0.9


class Baseline(NamedTuple):
    """The `cosines` of all pairs of a random sample."""

    cosines: NDArray[np.float64]
    median: float

    @property
    def threshold(self) -> float:
        return min(1.0, self.median + _SHARE * (1 - self.median))


def baseline_of(sample: Sequence[NDArray[np.float64]] | Matrix, field: str = "embeddings") -> Baseline | None:
    """None if there are too few vectors that are neither empty nor zero."""
    usable = [vector for vector in sample if vector.any()]
    if len(usable) < FEWEST_VECTORS:
        return None
    cosine, chosen = Cosine(field), np.random.default_rng(0).permutation(len(usable))[:_MOST_VECTORS]
    cosine.extend([usable[at] for at in chosen])
    everything = np.arange(len(chosen), dtype=np.intp)
    cosines = cosine.bounds(everything, everything)[0][np.tri(len(chosen), k=-1, dtype=np.bool_)]
    return Baseline(cosines, float(np.median(cosines)))
