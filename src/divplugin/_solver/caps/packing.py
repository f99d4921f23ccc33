"""The heaviest set under caps that overlap, as those on tags do: branch and bound on the linear relaxation.

A set is worth the sum of its nodes' keys (see `order`), which are far longer than a float. So the relaxation sees only
their leading bits. Where its bound comes too near the best set to tell them apart, the prices are taken off the keys in
whole numbers. That changes all sets' worth by the same amount and leaves small keys, whose leading bits come next.
"""

import heapq
import math
from collections.abc import Sequence
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from divplugin._solver.bitsets import first, members, unpack
from divplugin._solver.caps.graph import Cap
from divplugin._solver.caps.simplex import Floats, Simplex
from divplugin._solver.deadline import Deadline, check

_MOST_ROWS = 250
_MOST_CELLS = 200_000
_WHOLE = 1e-6
_TOO_NEAR = 1e-6
_BITS = 64
# Past this many open branches the search goes depth first, which bounds its memory.
_MOST_OPEN = 20_000


def rows_for(neighbours: Sequence[int], alive: int, caps: list[Cap], k: int, deadline: Deadline) -> list[Cap] | None:
    """The caps, cliques that have every edge, and k. None if they are too many for a dense tableau."""
    rows, nodes = list(caps), members(alive)
    uncovered = {node: neighbours[node] & alive for node in nodes}
    for node in nodes:
        check(deadline)
        while uncovered[node]:
            if len(rows) > _MOST_ROWS:
                return None
            clique, common = 1 << node, neighbours[node] & alive
            while common:
                other = first(common & uncovered[node] or common)
                clique, common = clique | 1 << other, common & neighbours[other]
            for member in members(clique):
                uncovered[member] &= ~clique
            rows.append(Cap(clique, 1))
    fits = len(rows) <= _MOST_ROWS and len(rows) * len(nodes) <= _MOST_CELLS
    return [*rows, Cap(alive, k)] if fits else None


class _Worth(NamedTuple):
    """A solution x is worth `offset + keys @ x`. `costs` are the keys in units of 2 ** `shift`."""

    offset: int
    keys: list[int]
    shift: int
    costs: Floats

    @classmethod
    def of(cls, offset: int, keys: list[int]) -> "_Worth":
        shift = max(map(abs, keys)).bit_length()
        return cls(offset, keys, shift, np.array([key / (1 << shift) for key in keys]))

    def in_units(self, worth: int) -> float:
        most = 1 << self.shift + _BITS
        return max(-most, min(worth, most)) / (1 << self.shift)

    def whole(self, units: float) -> int:
        """Rounded up."""
        return -(-math.ceil(units * 2.0**_BITS) << self.shift >> _BITS)


class _Branch(NamedTuple):
    """No set within these bounds on the columns is worth more than `-priority`."""

    priority: int
    number: int
    worth: _Worth
    bounds: NDArray[np.int32]
    basis: NDArray[np.intp]


class Packing:
    """Columns are the `nodes`, then the room that is left in each cap. The last cap has all nodes.

    `best` is the best set so far, and `most` bounds the worth of any.
    """

    def __init__(self, nodes: list[int], keys: list[int], caps: Sequence[Cap], deadline: Deadline) -> None:
        self.best: list[int] = []
        self.most = sum(key for key in keys if key > 0)
        self._nodes, self._keys, self._deadline = nodes, keys, deadline
        self._holders = unpack([cap.nodes for cap in caps], nodes[-1] + 1)[:, nodes].astype(np.float64)
        self._rooms = np.array([float(cap.room) for cap in caps])
        self._simplex = Simplex(np.hstack([self._holders, np.eye(len(caps))]), self._rooms)
        self._to_beat = 0
        self._open: list[_Branch] = []
        self._deep: list[_Branch] = []
        self._numbers = count()

    def search(self, to_beat: int) -> None:
        """Only a set that is worth more than `to_beat` becomes the `best`."""
        self._to_beat, simplex = to_beat, self._simplex
        high = np.concatenate([np.ones(len(self._nodes)), self._rooms])
        worth = _Worth.of(0, self._keys + [0] * len(self._rooms))
        self._open = [_Branch(-self.most, -1, worth, np.array([0 * high, high], np.int32), simplex.slack_basis)]
        while self._deep or self._open:
            if not self._deep:
                self.most = max(self._to_beat, -self._open[0].priority)
            branch = self._deep.pop() if self._deep else heapq.heappop(self._open)
            if -branch.priority > self._to_beat:
                low, high = branch.bounds.astype(np.float64)
                simplex.start(branch.worth.costs, low, high, branch.basis)
                self._dive(branch.worth)

    def _dive(self, worth: _Worth) -> None:
        """Follow one side of each branching to its end, and leave the other open."""
        simplex = self._simplex
        while simplex.solve(worth.in_units(self._to_beat - worth.offset) - _TOO_NEAR, self._deadline):
            bound, reduced = simplex.bound(worth.costs, simplex.prices)
            most = worth.offset + worth.whole(bound)
            fractions = simplex.x[simplex.basis] % 1
            rows = np.flatnonzero(np.abs(fractions - 0.5) < 0.5 - _WHOLE)
            if not len(rows):
                self._consider(simplex.x.round())
            if most <= self._to_beat:
                return
            gap = worth.in_units(most - self._to_beat)
            self._fix(reduced, gap)
            if gap < _TOO_NEAR and (finer := self._finer(worth)).shift < worth.shift:
                worth = finer
                simplex.start(worth.costs, simplex.low, simplex.high, simplex.basis)
            elif not self._branch(worth, most, rows, fractions[rows]):
                self._consider(simplex.low)
                return

    def _consider(self, x: Floats) -> None:
        taken = x[: len(self._nodes)] > 0.5
        if (self._holders @ taken <= self._rooms).all():
            chosen = np.flatnonzero(taken).tolist()
            if (worth := sum(self._keys[at] for at in chosen)) > self._to_beat:
                self._to_beat, self.best = worth, [self._nodes[at] for at in chosen]

    def _fix(self, reduced: Floats, gap: float) -> None:
        """A column stays at its better bound if a step from there costs more than the gap."""
        simplex = self._simplex
        fixed = reduced * simplex.moves < -gap
        np.copyto(simplex.high, simplex.low, where=fixed & (reduced < 0))
        np.copyto(simplex.low, simplex.high, where=fixed & (reduced > 0))
        simplex.moves[fixed] = 0

    def _finer(self, worth: _Worth) -> _Worth:
        simplex = self._simplex
        prices, keys = [worth.whole(price) for price in simplex.prices.tolist()], list(worth.keys)
        for row, column in np.argwhere(simplex.matrix).tolist():
            keys[column] -= prices[row]
        offset = worth.offset + sum(price * int(room) for price, room in zip(prices, self._rooms, strict=True))
        for column in np.flatnonzero(simplex.low == simplex.high).tolist():
            offset += keys[column] * int(simplex.low[column])
            keys[column] = 0
        return _Worth.of(offset, keys)

    def _branch(self, worth: _Worth, most: int, rows: NDArray[np.intp], fractions: Floats) -> bool:
        """Narrow the bounds of one column. False if all are fixed."""
        simplex = self._simplex
        low, high, columns = simplex.low, simplex.high, simplex.basis[rows]
        inside = (low[columns] < simplex.x[columns]) & (simplex.x[columns] < high[columns])
        if inside.any():
            down, up = simplex.losses(rows)
            down, up = down * fractions, up * (1 - fractions)
            # How many nodes are taken matters more than which.
            at = np.where(inside, np.where(columns == len(low) - 1, np.inf, down * up), -1).argmax()
            column, split, goes_up = columns[at], math.floor(simplex.x[columns[at]]), up[at] < down[at]
        elif (low < high).any():
            column = np.flatnonzero(low < high)[0]
            split, goes_up = int(low[column]), simplex.x[column] > low[column] + 0.5
        else:
            return False
        other = np.array([low, high], np.int32)
        if goes_up:
            other[1, column], low[column] = split, split + 1
        else:
            other[0, column], high[column] = split + 1, split
        branch = _Branch(-most, next(self._numbers), worth, other, simplex.basis.copy())
        heapq.heappush(self._open, branch) if len(self._open) < _MOST_OPEN else self._deep.append(branch)
        if not inside.any():
            simplex.start(worth.costs, low, high, simplex.basis)
        return True
