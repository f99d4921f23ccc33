"""A small linear program, solved again after each change of its bounds by the dual simplex method on a dense tableau.

It maximises `costs @ x` where `matrix @ x == rooms` and `low <= x <= high`. The matrix ends with an identity matrix.
The arithmetic is floating point, so the solution only advises. What is proved comes from `bound`, which holds for any
prices on the rows. SciPy's solver cannot go on from a basis, and takes ten times as long to start afresh.
"""

from contextlib import suppress
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from divplugin._solver.deadline import Deadline, check

Floats: TypeAlias = NDArray[np.float64]

_FEASIBLE = 1e-7
_LEAST_PIVOT = 1e-7
# Among equal ratios, this picks the largest pivot.
_NUDGE = 1e-14
# Equal costs would let the method pivot without moving, so each column loses up to this much, and later ones more.
_TILT = 1e-9
# Ties can make the method go round in circles. It still gives a bound when it is cut short.
_PIVOTS_A_ROW = 20
_EPSILON = 2.0**-52
_UNDERFLOW = 2.0**-1000
_ABSURD = 1e15


class Simplex:
    """`basis` has the basic column of each row. `moves` is 1 for a column that may rise, -1 for one that may fall, and
    0 for one that is basic or fixed."""

    def __init__(self, matrix: Floats, rooms: Floats) -> None:
        self.matrix, self.rooms = matrix, rooms
        self._slacks = matrix.shape[1] - matrix.shape[0]
        self._row_sizes = matrix[:, : self._slacks].sum(axis=1) + 2 * rooms
        self._rounding = _EPSILON * (sum(matrix.shape) + 8)
        places = np.arange(matrix.shape[1])
        self._tilt: Floats = _TILT * (places + np.sin(places) / 2) / len(places) * (places < self._slacks)
        self.slack_basis = np.arange(self._slacks, matrix.shape[1])

    def start(self, costs: Floats, low: Floats, high: Floats, basis: NDArray[np.intp]) -> None:
        """Any basis will do, as each column can begin at the bound that its reduced cost prefers."""
        self.costs, self.low, self.high = costs - self._tilt, low, high
        self.basis, self._tableau = self.slack_basis.copy(), self.matrix.copy()
        with suppress(np.linalg.LinAlgError):
            self.basis, self._tableau = basis.copy(), np.linalg.inv(self.matrix[:, basis]) @ self.matrix
        self._reduced = self.costs - self.costs[self.basis] @ self._tableau
        self.moves = np.where(self._reduced > 0, -1.0, 1.0)
        self.x = np.where(self._reduced > 0, high, low)
        self.moves[low == high] = self.moves[self.basis] = self.x[self.basis] = 0
        self.x[self.basis] = self._tableau[:, self._slacks :] @ (self.rooms - self.matrix @ self.x)

    @property
    def prices(self) -> Floats:
        return self.costs[self._slacks :] - self._reduced[self._slacks :]

    def solve(self, enough: float, deadline: Deadline) -> bool:
        """Pivot until the solution is feasible, or worth less than `enough`. False means that provably none is."""
        tableau, basis, x, moves, reduced = self._tableau, self.basis, self.x, self.moves, self._reduced
        for _ in range(_PIVOTS_A_ROW * len(basis)):
            check(deadline)
            values = x[basis]
            excess = values - np.minimum(np.maximum(values, self.low[basis]), self.high[basis])
            inverse, squares = tableau[:, self._slacks :], excess * excess
            row = (squares / np.einsum("ij,ij->i", inverse, inverse)).argmax()
            if squares[row] < _FEASIBLE**2 or self.costs @ x < enough:
                break
            sign, pivots = 1.0 if excess[row] > 0 else -1.0, tableau[row]
            helps = pivots * moves * sign
            column = (helps / (np.abs(reduced) + _NUDGE)).argmax()
            if helps[column] < _LEAST_PIVOT:
                column = np.where(helps < _LEAST_PIVOT, 0, helps / (np.abs(reduced) + _NUDGE)).argmax()
            if helps[column] < _LEAST_PIVOT:
                return self.bound(np.zeros_like(x), -sign * inverse[row])[0] >= 0
            entering, step, leaving = tableau[:, column].copy(), excess[row] / pivots[column], basis[row]
            x[basis] = values - step * entering
            x[column] += step
            pivots = pivots / pivots[column]
            reduced -= reduced[column] * pivots
            tableau -= entering[:, None] * pivots
            tableau[row], basis[row] = pivots, column
            moves[column], moves[leaving] = 0, -sign * (self.low[leaving] < self.high[leaving])
        return True

    def bound(self, costs: Floats, prices: Floats) -> tuple[float, Floats]:
        """No solution is worth more under `costs`. With it come the reduced costs.

        It includes more than rounding can have lost, also from the bound less a reduced cost.
        """
        reduced = costs - prices @ self.matrix
        most = prices @ self.rooms + np.maximum(reduced * self.low, reduced * self.high).sum()
        most += self._rounding * (np.abs(prices) @ self._row_sizes + np.abs(costs) @ self.high) + _UNDERFLOW
        return (float(most), reduced) if abs(most) < _ABSURD else self.bound(costs, np.zeros_like(prices))

    def losses(self, rows: NDArray[np.intp]) -> tuple[Floats, Floats]:
        """For the basic columns of these rows, the least that it costs to lower each by 1, and to raise it."""
        speeds = self._tableau[rows] * (self.moves / (np.abs(self._reduced) + _NUDGE))
        return 1 / np.maximum(speeds.max(axis=1), _NUDGE), 1 / np.maximum(-speeds.min(axis=1), _NUDGE)
