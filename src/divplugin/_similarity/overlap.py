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

# A dense product does about this many times as many useful steps a second, squared, as a sparse one.
_DENSE_ADVANTAGE = 10
_DENSE_CELLS = 1 << 21


class Overlap:
    """Set i has the members `members[i]`, which weigh `weights[i]`. A member weighs the same in every set."""

    def __init__(self, members: Sequence[NDArray[np.uint64]], weights: Sequence[NDArray[np.float64]]) -> None:
        ends = np.cumsum([0, *map(len, members)])
        _, column, holders = np.unique(np.concatenate(members), return_inverse=True, return_counts=True)
        weight = np.empty(len(holders))
        weight[column] = np.concatenate(weights)
        common = holders > max(1, len(members) // _DENSE_ADVANTAGE)
        rare = (holders > 1) & ~common
        self._common, self._common_weight = _incidence(column, ends, common), weight[common]
        self._rare, self._rare_weight = _incidence(column, ends, rare), weight[rare]

    def between(self, rows: Positions, columns: Positions) -> Matrix:
        """Entry (i, j) is the weight shared by the sets `rows[i]` and `columns[j]`, if they are not the same set."""
        shared = np.zeros((len(rows), len(columns)))
        if len(self._rare_weight):
            left, right = _take(self._rare, rows), _take(self._rare, columns)
            weighted = csr_array((self._rare_weight[left.indices], left.indices, left.indptr), shape=left.shape)
            (weighted @ right.T).toarray(out=shared)
        left, right = _take(self._common, rows), _take(self._common, columns)
        width, step = len(self._common_weight), max(1, _DENSE_CELLS // max(len(rows), len(columns)))
        for start in range(0, width, step):
            part = slice(start, start + step)
            a, b = (left, right) if step >= width else (left[:, part], right[:, part])
            shared += (a.toarray() * self._common_weight[part]) @ b.toarray().T
        return shared


def _incidence(column: Positions, ends: Positions, wanted: NDArray[np.bool_]) -> csr_array:
    """The 0/1 matrix of sets by wanted members."""
    kept = np.flatnonzero(wanted[column])
    renumbered = (np.cumsum(wanted, dtype=np.int32) - 1)[column[kept]]
    starts = np.searchsorted(kept, ends).astype(np.int32)
    return csr_array((np.ones(len(kept)), renumbered, starts), shape=(len(ends) - 1, int(wanted.sum())))


def _take(matrix: csr_array, rows: Positions) -> csr_array:
    return matrix if len(rows) == matrix.shape[0] else matrix[rows]
