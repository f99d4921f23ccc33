"""The scores of `diversify`, raised so that none is negative.

A raised score may not fit a float: 1 + 1e30 and 3 + 1e30 round to the same one. So the order and the totals come from
the scores as they were given.
"""

import math

import numpy as np
from numpy.typing import NDArray

from divplugin._solver.order import total


class Raised:
    """`order` has the positions of the candidates, best first. A *rank* is a place in it."""

    def __init__(self, given: NDArray[np.float64]) -> None:
        self.order = (-given).argsort(kind="stable")
        self._given = ranked = given.take(self.order)
        self._lift = max(0.0, -ranked.item(-1)) if len(ranked) else 0.0
        if self._lift and ranked.item(0) + self._lift == math.inf:
            raise ValueError("scores are too far apart to be raised so that the lowest is 0")

    def at(self, ranks: list[int]) -> list[float]:
        """The scores at these ranks, for the solver."""
        scores = self._given.take(ranks)
        raised: list[float] = (scores + self._lift if self._lift else scores).tolist()
        return raised

    def total(self, ranks: list[int], *more: float) -> float:
        """The correctly rounded sum of the raised scores at these ranks, and of `more`."""
        scores = list(map(self._given.item, ranks))
        if self._lift:
            scores = [term for score in scores for term in (score, self._lift)]
        return total([*scores, *more])

    def bound(self, kept: list[int], rest: float) -> float:
        """A bound on the total of the `kept` ranks and others, from the solver's bound on the others.

        The solver rounds to the nearest float, which can be half a step down. Rounded scores lose under one step more.
        """
        if not self._fit_floats():
            return self.total(kept, rest, 2 * math.ulp(rest))
        return self.total(kept, rest, math.ulp(rest) / 2) if kept else rest

    def _fit_floats(self) -> bool:
        """Taking the larger term off a rounded sum is exact, so it gives the other term only if nothing was lost."""
        raised = self._given + self._lift
        return bool(((raised - self._lift == self._given) & (raised - self._given == self._lift)).all())
