"""The diversity graph of the hits read so far.

Invariant: every edge is a true one, and for each rule all pairs among its *admitted* hits have been compared. Without a
pre-filter every hit is admitted at once. With one, a hit is admitted when the pre-filter suspects it or the solver
chooses it. The graph is then a subgraph of the true one, so its bounds hold, and a best set of admitted hits is a best
set of the true graph.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from divplugin._similarity.measure import Measure
from divplugin._similarity.overlap import Matrix, Positions

# Pairs are compared a square of this many hits at a time, which bounds memory and the time between looks at the clock.
_TILE = 384

Prefilter = Callable[[int, int], set[int]]
"""Given the positions [start, stop) of new hits, the hits up to `stop` that may have a similar one."""


@dataclass
class Comparer:
    """One rule at work."""

    measure: Measure
    threshold: float
    prefilter: Prefilter | None = None
    admitted: set[int] = field(default_factory=set)


class Graph:
    """`neighbours[i]` is the bitset of the hits known to be similar to hit i."""

    def __init__(self, comparers: Sequence[Comparer]) -> None:
        self._comparers = comparers
        self.neighbours: list[int] = []

    def __len__(self) -> int:
        return len(self.neighbours)

    def extend(self, features: Sequence[Sequence[Any]], expired: Callable[[], bool]) -> None:
        """Add hits, given as one list of features for each rule.

        Once `expired` says so, the remaining hits stay out of the graph, and it must not be extended again.
        """
        if not features[0]:
            return
        end = len(self) + len(features[0])
        for comparer, new in zip(self._comparers, features, strict=True):
            comparer.measure.extend(new)
        for start in range(len(self), end, _TILE):
            if start and expired():
                return
            stop = min(start + _TILE, end)
            self.neighbours += [0] * (stop - start)
            for comparer in self._comparers:
                hits = comparer.prefilter(start, stop) if comparer.prefilter else set(range(start, stop))
                self._admit(comparer, hits, expired)

    def confirm(self, hits: Sequence[int], pause: Callable[[], object]) -> bool:
        """Admit these hits. Returns whether no edge was missing, so that a solution made of them stands."""
        missing = [self._admit(comparer, set(hits), pause) for comparer in self._comparers if comparer.prefilter]
        return not any(missing)

    def similarities(self, rows: Positions, columns: Positions) -> Matrix:
        """For each pair, the highest similarity among the rules that call it similar, or 0 if none does."""
        best = np.zeros((len(rows), len(columns)))
        for comparer in self._comparers:
            values = comparer.measure.between(rows, columns)
            np.maximum(best, values, out=best, where=values > comparer.threshold)
        return best

    def _admit(self, comparer: Comparer, hits: set[int], pause: Callable[[], object]) -> bool:
        found = False
        for rows in tiles(sorted(hits - comparer.admitted)):
            for columns in [*tiles(sorted(comparer.admitted)), rows]:
                pause()
                similar = comparer.measure.between(rows, columns) > comparer.threshold
                if columns is rows:
                    np.fill_diagonal(similar, False)
                else:
                    self._link(columns, rows, similar.T)
                found |= self._link(rows, columns, similar)
            comparer.admitted.update(rows.tolist())
        return found

    def _link(self, rows: Positions, columns: Positions, similar: NDArray[np.bool_]) -> bool:
        linked = np.flatnonzero(similar.any(axis=1))
        first, span = int(columns[0]), int(columns[-1] - columns[0]) + 1
        spread = similar[linked]
        if span > len(columns):
            spread = np.zeros((len(linked), span), bool)
            spread[:, columns - first] = similar[linked]
        for row, bits in zip(rows[linked].tolist(), np.packbits(spread, axis=1, bitorder="little"), strict=True):
            self.neighbours[row] |= int.from_bytes(bits.tobytes(), "little") << first
        return len(linked) > 0


def tiles(hits: Sequence[int]) -> list[Positions]:
    """Ascending positions in pieces small enough to compare at once."""
    return [np.array(hits[start : start + _TILE], np.intp) for start in range(0, len(hits), _TILE)]
