"""Linear-time reductions on adjacency lists, for sparse graphs so large that bitsets would cost quadratic time."""

from collections.abc import Sequence

from divplugin._solver.deadline import Deadline, check

_MOST_NEIGHBOURS = 6


class Peeling:
    """A graph after its leaves have been folded into their neighbours, and its outweighing nodes taken.

    A node that has absorbed leaves stands for flipping all of them. Such groups never overlap, so the tie-break between
    two choices is decided by the last node of one group. `leads[v]` is that node plus one, negative if choosing v puts
    it into the set. It takes the place of a bit for every node.
    """

    def __init__(self, adjacent: Sequence[Sequence[int]], weights: Sequence[int], deadline: Deadline) -> None:
        self._adjacent = adjacent
        self._deadline = deadline
        self.weights = list(weights)
        self.leads = list(range(-1, -len(weights) - 1, -1))
        self._alive = bytearray([weight > 0 for weight in weights]).ljust(len(adjacent), b"\0")
        self._degrees: list[int] = []
        for start in range(0, len(weights), 512):
            check(deadline)
            rows = adjacent[start : min(start + 512, len(weights))]
            self._degrees += [sum(map(self._alive.__getitem__, row)) for row in rows]
        self._pending = list(range(len(weights)))
        self._taken: list[int] = []
        self._folded: list[tuple[int, int]] = []
        self._peel()

    def kernel(self) -> list[int]:
        """The nodes that no rule decided, in the order in which they break ties."""
        return sorted([node for node, alive in enumerate(self._alive) if alive], key=lambda node: abs(self.leads[node]))

    def unfold(self, kernel_choice: list[int]) -> list[int]:
        """The set that a choice within the kernel stands for."""
        chosen = {*self._taken, *kernel_choice}
        for leaf, neighbour in reversed(self._folded):
            if neighbour not in chosen:
                chosen.add(leaf)
        return sorted(chosen)

    def _peel(self) -> None:
        alive, degrees, weights = self._alive, self._degrees, self.weights
        for step, node in enumerate(self._pending):  # grows as nodes change
            if not step & 511:
                check(self._deadline)
            if not alive[node] or degrees[node] > _MOST_NEIGHBOURS:
                continue
            near = [other for other in self._adjacent[node] if alive[other]]
            if len(near) == 1:
                self._fold(node, near[0])
            elif not near or weights[node] > sum(map(weights.__getitem__, near)):
                self._taken.append(node)
                alive[node] = False
                for other in near:
                    self._remove(other)

    def _fold(self, leaf: int, neighbour: int) -> None:
        """Count the leaf in, unless its neighbour is chosen later, which then pays for it."""
        self._alive[leaf] = False
        self._folded.append((leaf, neighbour))
        self._degrees[neighbour] -= 1
        self.weights[neighbour] -= self.weights[leaf]
        if abs(self.leads[leaf]) > abs(self.leads[neighbour]):
            self.leads[neighbour] = -self.leads[leaf]
        if (self.weights[neighbour], self.leads[neighbour]) < (0, 0):
            self._remove(neighbour)
        elif self._degrees[neighbour] <= _MOST_NEIGHBOURS:
            self._pending.append(neighbour)
            if self._degrees[neighbour] > 1:
                self._pending += self._adjacent[neighbour]

    def _remove(self, node: int) -> None:
        self._alive[node] = False
        for other in self._adjacent[node]:
            if self._alive[other]:
                self._degrees[other] -= 1
                self._pending.append(other)
