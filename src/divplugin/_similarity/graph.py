"""The diversity graph of the hits read so far.

Invariant: every edge is a true one, and for each rule all pairs among its *admitted* hits have been compared. Without a
pre-filter every hit is admitted at once. With one, a hit is admitted when the pre-filter suspects it or the solver
chooses it. The graph is then a subgraph of the true one, so its bounds hold, and a best set of admitted hits is a best
set of the true graph.

A pair whose bounds lie on both sides of the threshold leaves its hits *doubtful*. The invariant holds once they are
settled, or cut off.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from divplugin._similarity.measure import Measure
from divplugin._similarity.overlap import Matrix, Positions
from divplugin._similarity.sharing import Sharing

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
    doubtful: set[int] = field(default_factory=set)


class Graph:
    """`neighbours[i]` is the bitset of the hits known to be similar to hit i. `sharing` has the rules with a cap."""

    def __init__(self, rules: Sequence[Comparer | Sharing]) -> None:
        self.sharing = [rule for rule in rules if isinstance(rule, Sharing)]
        self._rules = rules
        self._comparers = [rule for rule in rules if isinstance(rule, Comparer)]
        self.neighbours: list[int] = []
        self._first_in_doubt = math.inf
        self._featured = 0
        self._compared_up_to: dict[int, int] = {}

    def __len__(self) -> int:
        return len(self.neighbours)

    def extend(self, features: Sequence[Sequence[Any]], expired: Callable[[], bool]) -> None:
        """Add hits, given as one list of features for each rule.

        Once `expired` says so, the remaining hits stay out of the graph, and it must not be extended again.
        """
        if not len(features[0]):
            return
        end = self._take(features)
        for start in range(len(self), end, _TILE):
            if start and expired():
                return
            stop = min(start + _TILE, end)
            self.neighbours += [0] * (stop - start)
            for comparer in self._comparers:
                hits = comparer.prefilter(start, stop) if comparer.prefilter else set(range(start, stop))
                self._admit(comparer, hits, expired)

    def extend_without_edges(self, end: int, features_from: Callable[[int], Sequence[Sequence[Any]]]) -> None:
        """Add the hits up to `end` for `compare_with_all` alone, given their features from any position on."""
        if self._featured < end:
            self._take(features_from(self._featured))
        self.neighbours += [0] * (end - len(self))

    def compare_with_all(self, hits: Sequence[int], pause: Callable[[], object]) -> None:
        """Find every edge of these hits, also to those that are not admitted."""
        comparers = [comparer for comparer in self._comparers if len(comparer.admitted) < len(self)]
        fresh = {hit for hit in hits if self._compared_up_to.get(hit, 0) < len(self)} if comparers else set()
        if not fresh:
            return
        others = tiles([hit for hit in range(len(self)) if hit not in fresh])
        for comparer in comparers:
            rows = tiles(sorted(fresh))
            for at in range(len(rows)):
                self._compare(comparer, rows[at], others + rows[:at], pause)
        self._compared_up_to |= dict.fromkeys(fresh, len(self))

    @property
    def doubtful(self) -> list[list[int]]:
        """For each rule, the hits whose features must be known better; nothing if there are none."""
        if self._first_in_doubt == math.inf:
            return []
        return [sorted(rule.doubtful) if isinstance(rule, Comparer) else [] for rule in self._rules]

    def settle(self, pause: Callable[[], object]) -> None:
        """Compare the doubtful hits again, by what is known now."""
        self._first_in_doubt = math.inf
        for comparer in self._comparers:
            again, comparer.doubtful = tiles(sorted(comparer.doubtful)), set()
            if again:
                comparer.measure.reweigh()
            for at, rows in enumerate(again):
                self._compare(comparer, rows, again[:at], pause)

    def cut_off_doubts(self) -> None:
        """Keep only the hits before the first one that may be similar to an earlier one. Do not extend it again."""
        end = int(min(self._first_in_doubt, len(self)))
        self.neighbours[:] = [neighbours & (1 << end) - 1 for neighbours in self.neighbours[:end]]
        self._first_in_doubt = math.inf

    def reweigh(self) -> None:
        for comparer in self._comparers:
            comparer.measure.reweigh()

    def confirm(self, hits: Sequence[int], pause: Callable[[], object]) -> bool:
        """Admit these hits. Returns whether no edge was missing, so that a solution made of them stands."""
        missing = [self._admit(comparer, set(hits), pause) for comparer in self._comparers if comparer.prefilter]
        return not any(missing)

    def similarities(self, rows: Positions, columns: Positions) -> Matrix:
        """For each pair, the highest similarity among the rules that call it similar, or 0 if none does.

        It is exact for hits whose weights are all known.
        """
        best = np.zeros((len(rows), len(columns)))
        for comparer in self._comparers:
            values, _ = comparer.measure.bounds(rows, columns)
            np.maximum(best, values, out=best, where=values > comparer.threshold)
        return best

    def most_similar(
        self, rows: Positions, others: Sequence[int], pause: Callable[[], object]
    ) -> tuple[Matrix, Positions]:
        """For each row, its highest similarity to the others, or 0 if it is similar to none, and which has it."""
        best, owner = np.zeros(len(rows)), np.zeros(len(rows), np.intp)
        for columns in tiles(others):
            pause()
            values = self.similarities(rows, columns)
            better = values.max(axis=1) > best
            best[better], owner[better] = values.max(axis=1)[better], columns[values.argmax(axis=1)][better]
        return best, owner

    def _take(self, features: Sequence[Sequence[Any]]) -> int:
        """Hand the features to the rules. Returns how many hits have them."""
        for rule, new in zip(self._rules, features, strict=True):
            (rule.measure if isinstance(rule, Comparer) else rule).extend(new)
        self._featured += len(features[0])
        return self._featured

    def _admit(self, comparer: Comparer, hits: set[int], pause: Callable[[], object]) -> bool:
        found = False
        for rows in tiles(sorted(hits - comparer.admitted)):
            found |= self._compare(comparer, rows, tiles(sorted(comparer.admitted)), pause)
            comparer.admitted.update(rows.tolist())
        return found

    def _compare(
        self, comparer: Comparer, rows: Positions, others: list[Positions], pause: Callable[[], object]
    ) -> bool:
        """Compare these hits with each other and with the `others`. Returns whether any are similar."""
        found = False
        for columns in [*others, rows]:
            pause()
            least, most = comparer.measure.bounds(rows, columns)
            similar = least > comparer.threshold
            if most is not None:
                self._doubt(comparer, rows, columns, (most > comparer.threshold) > similar)
            if columns is rows:
                similar.flat[:: len(rows) + 1] = False
            if similar.any():
                found = True
                self._link(rows, columns, similar)
                if columns is not rows:
                    self._link(columns, rows, similar.T)
        return found

    def _doubt(self, comparer: Comparer, rows: Positions, columns: Positions, unsure: NDArray[np.bool_]) -> None:
        if columns is rows:
            unsure.flat[:: len(rows) + 1] = False
        if unsure.any():
            comparer.doubtful.update(rows[unsure.any(axis=1)].tolist(), columns[unsure.any(axis=0)].tolist())
            self._first_in_doubt = min(self._first_in_doubt, np.maximum.outer(rows, columns)[unsure].min())

    def _link(self, rows: Positions, columns: Positions, similar: NDArray[np.bool_]) -> None:
        linked = np.flatnonzero(similar.any(axis=1))
        first, span = int(columns[0]), int(columns[-1] - columns[0]) + 1
        spread = similar[linked]
        if span > len(columns):
            spread = np.zeros((len(linked), span), bool)
            spread[:, columns - first] = similar[linked]
        for row, bits in zip(rows[linked].tolist(), np.packbits(spread, axis=1, bitorder="little"), strict=True):
            self.neighbours[row] |= int.from_bytes(bits.tobytes(), "little") << first


def tiles(hits: Sequence[int]) -> list[Positions]:
    """Ascending positions in pieces small enough to compare at once."""
    return [np.array(hits[start : start + _TILE], np.intp) for start in range(0, len(hits), _TILE)]
