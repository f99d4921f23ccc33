"""Adjacency in two flat arrays, and the vectorised steps on it: subgraphs and connected components."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from divplugin._solver.deadline import Deadline, check

Nodes: TypeAlias = NDArray[np.int64]


class Csr(NamedTuple):
    """The neighbours of node v are `columns[starts[v]:starts[v + 1]]`, each once."""

    starts: Nodes
    columns: Nodes

    @staticmethod
    def of_sorted_pairs(size: int, rows: Nodes, columns: Nodes) -> "Csr":
        return Csr(np.concatenate([[0], np.bincount(rows, minlength=size).cumsum()]), columns)

    @property
    def size(self) -> int:
        return len(self.starts) - 1

    def rows(self) -> Nodes:
        """The node that each entry of `columns` belongs to."""
        return np.repeat(np.arange(self.size), np.diff(self.starts))

    def lists(self, first: int = 0, limit: int | None = None) -> list[tuple[int, ...]]:
        """The neighbours of each node from `first` up to `limit`."""
        starts = self.starts[first : None if limit is None else limit + 1]
        flat = tuple(self.columns[starts[0] : starts[-1]].tolist())
        return [flat[start:end] for start, end in pairwise((starts - starts[0]).tolist())]

    def row(self, node: int) -> list[int]:
        row: list[int] = self.columns[self.starts[node] : self.starts[node + 1]].tolist()
        return row

    def induced(self, nodes: Sequence[int] | Nodes) -> "Csr":
        """The subgraph in which `nodes[i]` becomes node i."""
        kept = np.asarray(nodes, np.int64)
        places = np.full(self.size, -1)
        places[kept] = np.arange(len(kept))
        degrees = self.starts[kept + 1] - self.starts[kept]
        rows = np.repeat(np.arange(len(kept)), degrees)
        columns = places[self.columns[np.arange(len(rows)) + (self.starts[kept + 1] - degrees.cumsum())[rows]]]
        return Csr.of_sorted_pairs(len(kept), rows[columns >= 0], columns[columns >= 0])

    def block(self, start: int, end: int) -> "Csr":
        """The subgraph on a run of nodes that has no edge to any other."""
        starts = self.starts[start : end + 1]
        return Csr(starts - starts[0], self.columns[starts[0] : starts[-1]] - start)

    def labels(self, deadline: Deadline) -> Nodes:
        """For each node, the first node of its component. Trees hook on to their lowest neighbour and are flattened."""
        labels, lower, higher = np.arange(self.size), self.columns, self.rows()
        while (apart := lower < higher).any():
            check(deadline)
            lower, higher = lower[apart], higher[apart]
            np.minimum.at(labels, higher, lower)
            while not np.array_equal(labels, flatter := labels[labels]):
                labels = flatter
            lower, higher = np.minimum(labels[lower], labels[higher]), np.maximum(labels[lower], labels[higher])
        return labels
