"""div-astar (Algorithm 4): best-first search over partial solutions. Exponential in the worst case."""

import heapq
from collections.abc import Sequence
from typing import NamedTuple

from divplugin._solver.bitsets import first, members
from divplugin._solver.deadline import Deadline, check
from divplugin._solver.paper.operators import Table

_HEAP_BYTES = 24 << 20


class _Entry(NamedTuple):
    """A partial solution. `free` holds the nodes after its position that are adjacent to none of its own."""

    negated_bound: int
    key: int
    size: int
    free: int


class AStar:
    """One search of the subgraph on `alive`. Keys are `len(gains)` bits wide.

    The paper pushes all children of an entry at once. Here an entry yields its first child and stays on the heap for
    the others, which visits the same solutions in the same order. Once the heap is full, entries are searched depth
    first, so memory is bounded.
    """

    def __init__(self, neighbours: Sequence[int], gains: Sequence[int], alive: int, deadline: Deadline) -> None:
        self._neighbours = neighbours
        self._gains = gains
        self._deadline = deadline
        self._capacity = _HEAP_BYTES // (250 + len(gains) // 2)
        self._open = [_Entry(0, 0, 0, alive)]
        self.found: Table = {0: 0}

    def table(self, k: int) -> Table:
        """D for every size up to k, each search reusing the partial solutions of the one before (Lemma 6)."""
        table = {0: 0}
        while k > 0:
            size, key = self.search(k)
            table[size] = key
            k = size - 1
        return dict(sorted(table.items()))

    def search(self, k: int) -> tuple[int, int]:
        """astar-search: the size and key of the best set of at most k nodes. Calls must not raise k."""
        heap = [self._bounded(key, size, free, k) for _, key, size, free in self._open if size < k]
        heapq.heapify(heap)
        best = max(key for size, key in self.found.items() if size <= k)
        self._open = []
        while heap and -heap[0].negated_bound > best:
            entry = heapq.heappop(heap)
            if len(heap) + len(self._open) >= self._capacity:
                self._open.append(entry)
                best = self._depth_first(entry, k, best)
                continue
            for successor in self._expand(entry, k):
                best = max(best, successor.key)
                if successor.free and successor.size < k:
                    heapq.heappush(heap, successor)
        self._open += heap
        return next((size, key) for size, key in self.found.items() if key == best)

    def _depth_first(self, entry: _Entry, k: int, best: int) -> int:
        stack = [entry]
        while stack:
            entry = stack.pop()
            best = max(best, entry.key)
            if -entry.negated_bound > best:
                stack += self._expand(entry, k)
        return best

    def _expand(self, entry: _Entry, k: int) -> tuple[_Entry, _Entry]:
        """The entry without its first free node, and with it."""
        node = first(entry.free)
        free = entry.free ^ 1 << node
        key, size = entry.key + (self._gains[node] << len(self._gains)) - (1 << node), entry.size + 1
        if key > self.found.get(size, -1):
            self.found[size] = key
        without = self._bounded(entry.key, entry.size, free, k)
        return without, self._bounded(key, size, free & ~self._neighbours[node], k)

    def _bounded(self, key: int, size: int, free: int, k: int) -> _Entry:
        """astar-bound (Lemma 5): fill the solution up with the best free nodes, adjacent to each other or not."""
        check(self._deadline)
        filling = members(free)[: k - size]
        mask = free & (2 << filling[-1]) - 1 if filling else 0
        gain = sum(map(self._gains.__getitem__, filling))
        return _Entry(mask - (gain << len(self._gains)) - key, key, size, free)
