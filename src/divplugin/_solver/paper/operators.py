"""Search results by size, and the paper's two operators on them (Algorithms 5 and 6).

A table maps a size to the key (see `order`) of the best set of that size. A size whose best set is beaten by a smaller
one is left out, so the entry for "at most i" is the last one up to i. A missing entry, not a score of 0, means "none".
"""

from dataclasses import dataclass
from typing import TypeAlias

from divplugin._solver.deadline import Deadline, check

Table: TypeAlias = dict[int, int]


@dataclass(frozen=True)
class Window:
    """Keeps only the sizes whose key, less `price` for each node, is within `slack` of the best such value."""

    price: int
    slack: int


@dataclass(frozen=True)
class Operators:
    """The operators for tables of sets with at most k nodes."""

    k: int
    deadline: Deadline
    window: Window | None = None

    def plus(self, left: Table, right: Table) -> Table:
        """⊕ (Algorithm 5): the best unions of a set from each of two subgraphs with no edge between them."""
        if len(left) > len(right):
            left, right = right, left
        sums: Table = {}
        for size, key in left.items():
            if len(right) > 8:
                check(self.deadline)
            for other_size, other_key in right.items():
                both = size + other_size
                if both > self.k:
                    break
                if (candidate := key + other_key) > sums.get(both, -1):
                    sums[both] = candidate
        return self.trim(sums)

    def times(self, left: Table, right: Table) -> Table:
        """⊗ (Algorithm 6): size by size, the better of two results for one subgraph."""
        return self.trim(left | {size: key for size, key in right.items() if key > left.get(size, -1)})

    def trim(self, table: Table) -> Table:
        """The entries that can be part of an answer, by ascending size."""
        kept: Table = {}
        best = -1
        for size in sorted(table):
            if size <= self.k and table[size] > best:
                kept[size] = best = table[size]
        if self.window is None or len(kept) < 2:
            return kept
        priced = {size: key - size * self.window.price for size, key in kept.items()}
        least = max(priced.values()) - self.window.slack
        return {size: key for size, key in kept.items() if priced[size] >= least}
