"""Rules that shrink a weighted graph and keep its heaviest independent set. They are not valid under a size limit."""

from collections.abc import Sequence

from divplugin._solver.bitsets import members, neighbourhood
from divplugin._solver.deadline import Deadline, check
from divplugin._solver.paper.compression import covering

_MOST_NEIGHBOURS = 64  # a node with more than this hardly ever outweighs them


class Reducer:
    """Applies the rules to `weights` in place, and can take the changes back. All weights are positive and distinct."""

    def __init__(self, neighbours: Sequence[int], weights: list[int], deadline: Deadline) -> None:
        self._neighbours = neighbours
        self._weights = weights
        self._deadline = deadline
        self._transfers: list[tuple[int, int]] = []

    def mark(self) -> int:
        return len(self._transfers)

    def undo(self, mark: int) -> None:
        while len(self._transfers) > mark:
            nodes, weight = self._transfers.pop()
            for node in members(nodes):
                self._weights[node] += weight

    def reduce(self, alive: int, pending: int) -> tuple[int, int]:
        """The nodes left, and the weight gained for certain. Only `pending` nodes can start a change."""
        gained = 0
        while pending := pending & alive:
            changed = 0
            for step, node in enumerate(members(pending)):
                if not step & 15:
                    check(self._deadline)
                if alive >> node & 1:
                    removed, lightened, gain = self._apply(node, self._neighbours[node] & alive)
                    alive ^= removed
                    changed |= removed | lightened
                    gained += gain
            pending = neighbourhood(self._neighbours, changed, self._deadline) if alive else 0
        return alive, gained

    def _apply(self, node: int, near: int) -> tuple[int, int, int]:
        """The nodes that `node` removes, those that it makes lighter, and the weight gained.

        Domination: a lighter neighbour that is adjacent to all the other neighbours goes. Transfer: if the neighbours
        left are a clique, the node is taken, and choosing one of them later pays its weight back. Neighbourhood: a node
        that outweighs any choice among its neighbours is taken.
        """
        weights = self._weights
        weight = weights[node]
        if not near:
            return 1 << node, 0, weight
        covers = covering(self._neighbours, near, near, self._deadline)
        dominated = sum([1 << other for other in members(covers) if weights[other] < weight]) if covers else 0
        if covers == near:
            if heavier := near ^ dominated:
                self._transfers.append((heavier, weight))
                for other in members(heavier):
                    weights[other] -= weight
            return dominated | 1 << node, heavier, weight
        if near.bit_count() <= _MOST_NEIGHBOURS and self._outweighs(weight, near ^ dominated):
            return near | 1 << node, 0, weight
        return dominated, 0, 0

    def _outweighs(self, weight: int, nodes: int) -> bool:
        """Whether `weight` exceeds the heaviest nodes of a clique cover of `nodes`, added up."""
        neighbours, weights = self._neighbours, self._weights
        while nodes and weight > 0:
            common, heaviest = nodes, 0
            while common:
                node = common.bit_length() - 1
                nodes ^= 1 << node
                common &= neighbours[node]
                if weights[node] > heaviest:
                    heaviest = weights[node]
                    if heaviest > weight:
                        return False
            weight -= heaviest
        return weight > 0
