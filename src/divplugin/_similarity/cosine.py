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

    def extend(self, features: Sequence[NDArray[np.float64]]) -> None:
        known, width = self._units.shape
        lengths = sorted(({len(vector) for vector in features} | {width}) - {0}) or [0]
        if len(lengths) > 1:
            raise CannotDiversify(
                f"field [{self._field}] has vectors of different lengths ({lengths[0]} and {lengths[-1]}), which "
                "cosine cannot compare: search only documents embedded by one model"
            )
        units = np.zeros((known + len(features), lengths[0]))
        units[:known, :width] = self._units
        for row, vector in zip(units[known:], features, strict=True):
            row[: len(vector)] = vector
        norms = np.linalg.norm(units[known:], axis=1, keepdims=True)
        np.divide(units[known:], norms, out=units[known:], where=norms > 0)
        self._units = units

    def reweigh(self) -> None:
        """It is always exact."""

    def bounds(self, rows: Positions, columns: Positions) -> tuple[Matrix, None]:
        # Engines keep vectors in single precision. Rounding hides that noise: equal vectors give 1, and not above it.
        return np.round(self._units[rows] @ self._units[columns].T, 6), None
