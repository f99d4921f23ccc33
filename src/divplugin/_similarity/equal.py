"""Similarity by key: 1 when two hits have a value in common in every field, otherwise 0."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from divplugin._similarity.overlap import Matrix, Overlap, Positions


class Equal:
    """The feature of a hit is one set of values for each field."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}
        self._hits: list[list[NDArray[np.uint64]]] = []

    def extend(self, features: Sequence[Sequence[frozenset[str]]]) -> None:
        self._hits += [[self._number(values) for values in fields] for fields in features]
        self._fields = [Overlap(sets, [np.ones(len(s)) for s in sets]) for sets in zip(*self._hits, strict=True)]

    def _number(self, values: frozenset[str]) -> NDArray[np.uint64]:
        return np.array([self._numbers.setdefault(value, len(self._numbers)) for value in values], np.uint64)

    def between(self, rows: Positions, columns: Positions) -> Matrix:
        same = np.ones((len(rows), len(columns)))
        for field in self._fields:
            same *= field.between(rows, columns) > 0
        return same
