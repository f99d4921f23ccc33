"""Cosine similarity of dense vectors."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from divplugin._errors import CannotDiversify
from divplugin._similarity.overlap import Matrix, Positions


class Cosine:
    """An empty vector stands for a missing one. It and a zero vector have similarity 0 with every hit."""

    def __init__(self, field: str) -> None:
        self._field = field
        self._units = np.zeros((0, 0))

    def extend(self, features: Sequence[NDArray[np.float64]] | Matrix) -> None:
        units = features.astype(np.float64) if isinstance(features, np.ndarray) else self._stacked(features)
        norms = np.sqrt(np.vecdot(units, units))
        units /= (norms + (norms == 0))[:, None]
        if len(self._units):
            known = self._units if self._units.size else np.zeros((len(self._units), units.shape[1]))
            units = np.concatenate([known, units])
        self._units = units

    def _stacked(self, vectors: Sequence[NDArray[np.float64]]) -> Matrix:
        lengths = sorted({*map(len, vectors), self._units.shape[1]} - {0}) or [0]
        if len(lengths) > 1:
            raise CannotDiversify(
                f"field [{self._field}] has vectors of different lengths ({lengths[0]} and {lengths[-1]}), which "
                "cosine cannot compare: search only documents embedded by one model"
            )
        matrix = np.zeros((len(vectors), lengths[0]))
        for row, vector in zip(matrix, vectors, strict=True):
            row[: len(vector)] = vector
        return matrix

    def reweigh(self) -> None:
        """It is always exact."""

    def bounds(self, rows: Positions, columns: Positions) -> tuple[Matrix, None]:
        # Engines keep vectors in single precision. Rounding hides that noise: equal vectors give 1, and not above it.
        left = self._units.take(rows, axis=0)
        return (left @ (left if columns is rows else self._units.take(columns, axis=0)).T).round(6), None
