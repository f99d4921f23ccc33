"""The linear relaxation: give each node a share from 0 to 1, with at most 1 in every clique.

It is solved only roughly, by a primal-dual method. That is enough, since *any* non-negative toll on the cliques proves
a bound: an independent set collects each toll at most once, plus whatever its nodes weigh beyond their tolls.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from divplugin._solver.bitsets import mask_of, members, unpack
from divplugin._solver.deadline import Deadline, check
from divplugin._solver.mwis.cliques import edge_cover, overfull

Floats: TypeAlias = NDArray[np.float64]

_ITERATIONS = 24
_PRIMAL_STEP = 1.5
_NEARLY_FULL = 0.8  # a clique without a toll stays in the relaxation while it is at least this full
_SUPPORT = 0.02  # a smaller share counts as none
_ROUNDING = 1e-9  # added to the bound, relative to all that was summed: far more than float64 can have lost
_CELLS = 1 << 20


@dataclass(frozen=True)
class WarmStart:
    """Where a relaxation stopped, for its subgraphs to go on from. Weights are in units of `scale`."""

    shares: Floats
    cliques: list[int]
    tolls: Floats
    scale: int


class Relaxation:
    """The relaxation of one connected subgraph. Each `improve` tightens `bound`."""

    def __init__(
        self, neighbours: Sequence[int], weights: Sequence[int], alive: int, warm: WarmStart | None, deadline: Deadline
    ) -> None:
        self._neighbours, self._exact_weights, self._alive, self._deadline = neighbours, weights, alive, deadline
        nodes = members(alive)
        self._nodes = np.array(nodes)
        self.bound = sum([weights[node] for node in nodes])
        self._scale = max(1, self.bound // len(nodes))
        cut = max(0, self._scale.bit_length() - 64)
        self._weights = np.array([float(weights[node] >> cut) for node in nodes]) / float(self._scale >> cut)
        self._excess = np.zeros(len(nodes))
        self._row_bytes = (alive.bit_length() + 7) // 8
        # Both by the living part of a clique, as bytes: integers with few bits set have few different hashes.
        self._tolls: dict[bytes, float] = {}
        self._whole: dict[bytes, int] = {}  # warm starts share these, which keeps a deep search small
        if warm is None or warm.scale > self._scale << 10:
            self._shares = np.zeros(len(nodes))
            self._add((clique, 0.0) for clique in edge_cover(neighbours, alive, deadline))
        else:
            self._shares = warm.shares[self._nodes]
            self._add(zip(warm.cliques, (warm.tolls * (warm.scale / self._scale)).tolist(), strict=True))

    def improve(self) -> None:
        """One round of iterations, after which the cliques that play no part are dropped."""
        matrix = self._matrix()
        shares, tolls = _iterate(matrix, self._weights, self._shares, np.array([*self._tolls.values()]), self._deadline)
        self._shares, self._excess = shares, matrix.T @ tolls - self._weights
        bound = tolls.sum() - np.minimum(self._excess, 0).sum()
        bound += _ROUNDING * (bound + self._weights.sum() + np.abs(self._excess).sum())
        self.bound = (int(bound * 2**40) + 1) * self._scale + 2**40 >> 40
        useful = ((tolls > 0) | (np.asarray(matrix @ shares) > _NEARLY_FULL)).tolist()
        self._tolls = {part: toll for part, toll, keep in zip(self._tolls, tolls.tolist(), useful, strict=True) if keep}

    def separate(self) -> None:
        """Add cliques that the present shares overfill."""
        support = np.argsort(self._shares, kind="stable")[np.count_nonzero(self._shares <= _SUPPORT) :]
        nodes, shares = self._nodes[support].tolist(), self._shares[support].tolist()
        self._add((clique, 0.0) for clique in overfull(self._neighbours, self._alive, nodes, shares, self._deadline))

    def rounded(self) -> int:
        """The weight of an independent set that takes nodes by descending share."""
        free, weight = self._alive, 0
        for step, node in enumerate(self._nodes[np.argsort(-self._shares, kind="stable")].tolist()):
            if not step & 1023:
                check(self._deadline)
            if free >> node & 1:
                weight += self._exact_weights[node]
                free ^= free & self._neighbours[node]
        return weight

    def hopeless(self, floor: int) -> int:
        """The nodes whose tolls exceed their weight by so much that no set with one of them can beat `floor`."""
        return mask_of(self._nodes[self._excess > (self.bound - floor) / self._scale].tolist())

    def contested(self, among: int) -> int:
        """A node to branch on: heavy, with a large share, and with much undecided weight around it."""
        check(self._deadline)
        undecided = np.zeros(len(self._neighbours))
        undecided[self._nodes] = self._shares * (1 - self._shares) * self._weights
        claim = self._shares * self._weights * ((self._shares < 1 - _SUPPORT) + _SUPPORT)
        places = [place for place in np.argsort(-claim)[:200].tolist() if among >> int(self._nodes[place]) & 1]
        if not places:
            return among.bit_length() - 1
        rows = unpack([self._neighbours[node] & among for node in self._nodes[places].tolist()], len(undecided))
        around = np.einsum("ij,j->i", rows, undecided)  # not `@`: BLAS would wake its threads
        return int(self._nodes[places[int((claim[places] * around).argmax())]])

    def warm_start(self) -> WarmStart:
        check(self._deadline)
        shares = np.zeros(len(self._neighbours))
        shares[self._nodes] = self._shares
        cliques = [self._whole[part] for part in self._tolls]
        return WarmStart(shares, cliques, np.array([*self._tolls.values()]), self._scale)

    def _add(self, cliques: Iterable[tuple[int, float]]) -> None:
        for step, (clique, toll) in enumerate(cliques, 1):
            if (living := clique & self._alive) & living - 1:
                part = living.to_bytes(self._row_bytes, "little")
                self._tolls[part] = self._tolls.get(part, 0.0) + toll
                self._whole[part] = clique
            if not step & 1023:
                check(self._deadline)

    def _matrix(self) -> "csr_array[np.float64]":
        """One row for each clique and one column for each node."""
        parts, width = [*self._tolls], 8 * self._row_bytes
        places = np.zeros(width, np.int32)
        places[self._nodes] = np.arange(len(self._nodes))
        found, step = [np.zeros(0, np.intp)], max(1, _CELLS // width)
        for start in range(0, len(parts), step):
            check(self._deadline)
            bits = np.unpackbits(np.frombuffer(b"".join(parts[start : start + step]), np.uint8), bitorder="little")
            found.append(bits.view(np.bool_).nonzero()[0] + start * width)
        cells = np.concatenate(found)
        starts = cells.searchsorted(np.arange(len(parts) + 1) * width).astype(np.int32)
        return csr_array((np.ones(len(cells)), places[cells % width], starts), shape=(len(parts), len(self._nodes)))


def _iterate(
    matrix: "csr_array[np.float64]", weights: Floats, shares: Floats, tolls: Floats, deadline: Deadline
) -> tuple[Floats, Floats]:
    """Primal-dual hybrid gradient steps with diagonal step sizes, reflected and anchored as in Halpern's iteration."""
    transposed = matrix.T
    share_step = _PRIMAL_STEP / np.maximum(np.bincount(matrix.indices, minlength=len(weights)), 1)
    toll_step = 1 / _PRIMAL_STEP / np.diff(matrix.indptr)
    x, y = new_shares, new_tolls = shares, tolls
    for iteration in range(_ITERATIONS):
        check(deadline)
        new_shares = np.minimum(np.maximum(x + share_step * (weights - transposed @ y), 0.0), 1.0)
        reflected = 2 * new_shares - x
        new_tolls = np.maximum(y + toll_step * (matrix @ reflected - 1), 0.0)
        anchor = 1 / (iteration + 2)
        x = reflected + anchor * (shares - reflected)
        y = (1 - anchor) * (2 * new_tolls - y) + anchor * tolls
    return new_shares, new_tolls
