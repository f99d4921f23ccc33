"""What the graph needs from a similarity measure."""

from collections.abc import Sequence
from typing import Any, Protocol

from divplugin._similarity.overlap import Matrix, Positions


class Measure(Protocol):
    """Holds one feature for each hit, in the order read, and compares them."""

    def extend(self, features: Sequence[Any]) -> None:
        """Take the features of further hits."""

    def between(self, rows: Positions, columns: Positions) -> Matrix:
        """The similarities of two ascending lists of hits. That of a hit with itself is not defined."""
