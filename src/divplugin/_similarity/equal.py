"""Similarity by key: 1 when two hits have a value in common in every field, otherwise 0."""

from collections.abc import Hashable, Sequence

import numpy as np
from numpy.typing import NDArray

from divplugin._similarity.overlap import Incidence, Matrix, Overlap, Positions


class Equal:
    """The feature of a hit is one set of values for each field."""

    def __init__(self) -> None:
        self._numbers: dict[Hashable, int] = {}
        self._hits: list[list[NDArray[np.uint64]]] = []

    def extend(self, features: Sequence[Sequence[frozenset[Hashable]]]) -> None:
        self._hits += [[self._number(values) for values in fields] for fields in features]
        incidences = map(Incidence, zip(*self._hits, strict=True))
        self._fields = [Overlap(incidence, np.ones(len(incidence.members))) for incidence in incidences]

    def _number(self, values: frozenset[Hashable]) -> NDArray[np.uint64]:
        return np.array([self._numbers.setdefault(value, len(self._numbers)) for value in values], np.uint64)

    def reweigh(self) -> None:
        """It is always exact."""

    def bounds(self, rows: Positions, columns: Positions) -> tuple[Matrix, None]:
        same = np.ones((len(rows), len(columns)))
        for field in self._fields:
            same *= field.between(rows, columns) > 0
        return same, None
