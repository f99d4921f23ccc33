"""What the graph needs from a similarity measure."""

from collections.abc import Sequence
from typing import Any, Protocol

from divplugin._similarity.overlap import Matrix, Positions

DEFAULT_THRESHOLDS = {"jaccard": 0.6, "containment": 0.8, "cosine": 0.9, "equal": 0.6, "near": 0.0}


class Measure(Protocol):
    """Holds one feature for each hit, in the order read, and compares them."""

    def extend(self, features: Sequence[Any]) -> None:
        """Take the features of further hits."""

    def reweigh(self) -> None:
        """Take in what has become known about the features, so that the bounds come closer."""

    def bounds(self, rows: Positions, columns: Positions) -> tuple[Matrix, Matrix | None]:
        """The least and the most that the similarities of two ascending lists of hits can be.

        The second is None if the first is exact. The similarity of a hit with itself is not defined.
        """
