"""Similarity by distance: 1 when a value of one hit is at most so far from a value of the other, otherwise 0."""

import math
from abc import ABC, abstractmethod
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from divplugin._errors import CannotDiversify
from divplugin._similarity.overlap import Matrix, Positions

# The mean radius, as the engines take it.
_EARTH_METRES = 6_371_008.7714
# Pairs of values grow with the square of this.
_MOST_VALUES = 100
_CELLS_AT_ONCE = 1 << 20


class _Near(ABC):
    """The feature of a hit is its values in the one field, in a tuple of one."""

    def __init__(self, field: str) -> None:
        self._field = field
        self._values: list[Any] = []
        self._counts = np.zeros(0, np.intp)

    def extend(self, features: Sequence[tuple[Sequence[Any]]]) -> None:
        counts = [len(values) for (values,) in features]
        if max(counts) > _MOST_VALUES:
            raise CannotDiversify(
                f"a hit has {max(counts)} values in [{self._field}], and near takes at most {_MOST_VALUES}"
            )
        self._values += [value for (values,) in features for value in values]
        self._counts = np.concatenate([self._counts, counts])
        self._starts = self._counts.cumsum() - self._counts
        self._prepare()

    def reweigh(self) -> None:  # noqa: B027
        """It is always exact."""

    def bounds(self, rows: Positions, columns: Positions) -> tuple[Matrix, None]:
        (row_of, ours), (column_of, theirs) = self._values_of(rows), self._values_of(columns)
        similar, step = np.zeros((len(rows), len(columns))), _CELLS_AT_ONCE // max(len(theirs), 1)
        for start in range(0, len(ours), step):
            down, across = self._close(ours[start : start + step], theirs).nonzero()
            similar[row_of[start + down], column_of[across]] = 1
        return similar, None

    def _values_of(self, hits: Positions) -> tuple[Positions, Positions]:
        """For each value of these hits: which of them has it, and its number among all values."""
        counts = self._counts[hits]
        owners = np.arange(len(hits)).repeat(counts)
        return owners, (self._starts[hits] - counts.cumsum() + counts)[owners] + np.arange(len(owners))

    @abstractmethod
    def _prepare(self) -> None:
        """Take in the `_values` so far."""

    @abstractmethod
    def _close(self, ours: Positions, theirs: Positions) -> NDArray[np.bool_]:
        """For each pair of values, whether they are near."""


class NearOnALine(_Near):
    """Numbers, or dates as milliseconds. They are decimals, so that 1.1 is within 0.1 of 1 and no long is rounded."""

    def __init__(self, field: str, within: Decimal) -> None:
        super().__init__(field)
        self._within = within

    def _prepare(self) -> None:
        ordered = sorted(self._values)
        self._places = np.array([bisect_left(ordered, value) for value in self._values], np.intp)
        self._ends = np.array([bisect_right(ordered, value + self._within) for value in self._values], np.intp)

    def _close(self, ours: Positions, theirs: Positions) -> NDArray[np.bool_]:
        return (self._places[theirs] < self._ends[ours, None]) & (self._places[ours, None] < self._ends[theirs])


class NearOnEarth(_Near):
    """Pairs of longitude and latitude. The straight line between two points grows with the great circle, and unlike its
    cosine it is precise for short distances."""

    def __init__(self, field: str, metres: Decimal) -> None:
        super().__init__(field)
        self._chord = 2 * math.sin(min(float(metres) / _EARTH_METRES, math.pi) / 2) + 1e-15

    def _prepare(self) -> None:
        longitude, latitude = np.radians(np.array(self._values, np.float64).reshape(-1, 2)).T
        self._axes = np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)

    def _close(self, ours: Positions, theirs: Positions) -> NDArray[np.bool_]:
        squares = np.zeros((len(ours), len(theirs)))
        for axis in self._axes:
            squares += np.square(axis[ours, None] - axis[theirs])
        return squares <= self._chord**2
