"""The weighted size of the intersections of many sets at once.

Every intersection is one entry of a matrix product. Members that many sets have go through a dense product, where a
sparse one would be quadratic and slow; rare members go through a sparse one; members of a single set are left out.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

Positions = NDArray[np.intp]
Matrix = NDArray[np.float64]

# A member is common if more than one set in this many has it. Where there are few sets or few shared
# members, all of those count as common.
_COMMON_ONE_IN = 12
_FEW_SETS = 64
_FEW_PRODUCTS = 1 << 23
_DENSE_CELLS = 1 << 21
_REMEMBERED_TILES = 32


class Incidence:
    """Which sets have which members. `owners` lists the sets that have each of the ascending `members`, in runs whose
    lengths are `holders`."""

    def __init__(self, sets: Sequence[NDArray[np.uint64]]) -> None:
        self.sets = len(sets)
        everything = np.concatenate(sets)
        order = everything.argsort()
        everything = everything.take(order)
        starts = np.concatenate([[True], everything[1:] != everything[:-1], [True]]).nonzero()[0][: len(order) + 1]
        self.members = everything.take(starts[:-1])
        del everything
        self.owners = np.arange(len(sets), dtype=np.int32).repeat(list(map(len, sets))).take(order)
        self.holders = starts[1:] - starts[:-1]


class Overlap:
    """The sets of an incidence, with a weight for each member. `totals` has the weight of each set."""

    def __init__(self, incidence: Incidence, weights: NDArray[np.float64]) -> None:
        sets, owners, holders = incidence.sets, incidence.owners, incidence.holders
        self.totals = np.bincount(owners, weights.repeat(holders), sets).astype(np.float64, copy=False)
        shared = (holders > 1) & (weights > 0)
        kinds: list[tuple[type[_Common | _Rare], NDArray[np.bool_]]] = [(_Common, shared)]
        if sets > _FEW_SETS and sets * sets * np.count_nonzero(shared) > _FEW_PRODUCTS:
            common = holders > sets // _COMMON_ONE_IN
            kinds = [(_Common, shared & common), (_Rare, shared & ~common)]
        self._parts = [
            kind(sets, owners[chosen.repeat(holders)], holders.take(places), weights.take(places))
            for kind, chosen in kinds
            if len(places := chosen.nonzero()[0])
        ]

    def between(self, rows: Positions, columns: Positions) -> Matrix:
        """Entry (i, j) is the weight shared by the sets `rows[i]` and `columns[j]`, if they are not the same set."""
        if not self._parts:
            return np.zeros((len(rows), len(columns)))
        shared = self._parts[0].between(rows, columns)
        for part in self._parts[1:]:
            shared += part.between(rows, columns)
        return shared


def _sparse(sets: int, owners: NDArray[np.int32], holders: Positions) -> csr_array:
    """The 0/1 matrix of sets by members."""
    starts = np.concatenate([[0], holders.cumsum()]).astype(np.int32)
    return csr_array((np.ones(len(owners), np.int8), owners, starts), shape=(len(holders), sets)).T.tocsr()


def _take(matrix: csr_array, rows: Positions) -> csr_array:
    return matrix if np.array_equal(rows, np.arange(matrix.shape[0])) else matrix[rows]


class _Common:
    """Kept dense if that is small, and otherwise made dense a slab at a time."""

    def __init__(self, sets: int, owners: NDArray[np.int32], holders: Positions, weight: NDArray[np.float64]) -> None:
        self._weight = weight
        self._matrix: Matrix | csr_array
        if sets * len(holders) > _DENSE_CELLS:
            self._matrix = _sparse(sets, owners, holders)
        else:
            self._matrix = np.zeros((sets, len(holders)))
            self._matrix.put(owners * len(holders) + np.arange(len(holders)).repeat(holders), 1)

    def between(self, rows: Positions, columns: Positions) -> Matrix:
        if isinstance(self._matrix, np.ndarray):
            left = self._matrix.take(rows, axis=0)
            return (left * self._weight) @ (left if columns is rows else self._matrix.take(columns, axis=0)).T
        ours, theirs = _take(self._matrix, rows), _take(self._matrix, columns)
        shared = np.zeros((len(rows), len(columns)))
        step = _DENSE_CELLS // max(len(rows), len(columns))
        for start in range(0, len(self._weight), step):
            slab = slice(start, start + step)
            a, b = (ours, theirs) if step >= len(self._weight) else (ours[:, slab], theirs[:, slab])
            shared += (a.toarray() * self._weight[slab]) @ b.toarray().astype(float).T
        return shared


class _Rare:
    def __init__(self, sets: int, owners: NDArray[np.int32], holders: Positions, weight: NDArray[np.float64]) -> None:
        self._weight = weight
        self._matrix = _sparse(sets, owners, holders)
        self._transposed: dict[bytes, csr_array] = {}

    def between(self, rows: Positions, columns: Positions) -> Matrix:
        key = columns.tobytes()
        if key not in self._transposed:
            if len(self._transposed) == _REMEMBERED_TILES:
                self._transposed.clear()
            right = self._transposed[key] = _take(self._matrix, columns).T.tocsr(copy=True)
            right.data = self._weight.repeat(np.diff(right.indptr))
        shared: Matrix = (_take(self._matrix, rows) @ self._transposed[key]).toarray()
        return shared
