"""Weighted Jaccard similarity of multisets of terms: Eq. 4 of the paper; and containment.

With S the weight that two hits share and D that of their other terms, it is S / (S + D). A term whose weight is not
known lies between the floor and the ceiling, which bounds S and D, and so the similarity.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from divplugin._similarity.bags import Bag
from divplugin._similarity.idf import FLOOR, Weights, of_members
from divplugin._similarity.overlap import Incidence, Matrix, Overlap, Positions


class Jaccard:
    """Without `weights`, every term weighs 1. A hit without terms has similarity 0 with every hit.

    Copies of a text share one row of the overlap, so a flood of them costs no more memory than one.
    """

    def __init__(self, weights: Weights | None = None) -> None:
        self.bags: list[Bag] = []
        self.weights = weights

    def extend(self, features: Sequence[Bag]) -> None:
        self.bags += features
        distinct, self._rows = {bag.digest: bag for bag in self.bags}, None
        if len(distinct) < len(self.bags):
            rows = {digest: row for row, digest in enumerate(distinct)}
            self._rows = np.array([rows[bag.digest] for bag in self.bags])
        self._incidence = Incidence([bag.members for bag in distinct.values()])
        self.reweigh()

    def reweigh(self) -> None:
        """Take the weights that are known now."""
        incidence, self._unknown = self._incidence, None
        weights = np.ones(len(incidence.members))
        if self.weights is not None and len(weights):
            weights = of_members(self.weights, incidence.members)
            if not weights.min():
                unknown = (weights == 0) * (self.weights.ceiling - FLOOR)
                self._unknown = Overlap(incidence, unknown)
                np.maximum(weights, FLOOR, out=weights)
        self._known = Overlap(incidence, weights)

    def bounds(self, rows: Positions, columns: Positions) -> tuple[Matrix, Matrix | None]:
        shared, wholes = self._shared_and_wholes(self._known, rows, columns)
        wholes = [np.maximum(whole, FLOOR) for whole in wholes]
        if self._unknown is None:
            return np.divide(shared, reduce(np.minimum, wholes), out=shared), None
        more_shared, more_wholes = self._shared_and_wholes(self._unknown, rows, columns)
        largest = reduce(np.minimum, (whole + more for whole, more in zip(wholes, more_wholes, strict=True)))
        largest -= more_shared
        smallest = reduce(np.minimum, wholes) + more_shared
        more_shared += shared
        return np.divide(shared, largest, out=shared), np.divide(more_shared, smallest, out=more_shared)

    def _shared_and_wholes(self, overlap: Overlap, rows: Positions, columns: Positions) -> tuple[Matrix, list[Matrix]]:
        if self._rows is not None:
            rows, columns = self._rows[rows], self._rows[columns]
        shared, totals = overlap.between(rows, columns), overlap.totals[rows, None]
        if self._rows is not None:
            np.copyto(shared, totals, where=rows[:, None] == columns)
        return shared, self._wholes(shared, totals, overlap.totals[columns])

    def _wholes(self, shared: Matrix, left: Matrix, right: Matrix) -> list[Matrix]:
        """The similarity is the shared weight over the least of these."""
        joint = left + right
        joint -= shared
        return [joint]


class Containment(Jaccard):
    """The shared weight over that of the lighter hit."""

    def _wholes(self, shared: Matrix, left: Matrix, right: Matrix) -> list[Matrix]:
        return [left, right]
