"""A measure that counts only where further ones agree."""

from collections.abc import Sequence
from typing import Any

from divplugin._similarity.measure import Measure
from divplugin._similarity.overlap import Matrix, Positions


class Conjunction:
    """The similarity by `own`, or 0 for a pair that some condition does not put above its threshold.

    The feature of a hit is one for `own`, then one for each condition.
    """

    def __init__(self, own: Measure, conditions: Sequence[tuple[Measure, float]]) -> None:
        self._own = own
        self._conditions = conditions
        self._measures = [own, *(measure for measure, _ in conditions)]

    def extend(self, features: Sequence[Sequence[Any]]) -> None:
        for measure, own in zip(self._measures, zip(*features, strict=True), strict=True):
            measure.extend(own)

    def reweigh(self) -> None:
        for measure in self._measures:
            measure.reweigh()

    def bounds(self, rows: Positions, columns: Positions) -> tuple[Matrix, Matrix | None]:
        least, most = self._own.bounds(rows, columns)
        for measure, threshold in self._conditions:
            low, high = measure.bounds(rows, columns)
            if most is not None or high is not None:
                most = (least if most is None else most) * ((low if high is None else high) > threshold)
            least = least * (low > threshold)
        return least, most
