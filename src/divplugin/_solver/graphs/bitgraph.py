"""A graph as one bitset for each node: quick at any density, and quadratic in space."""

from collections.abc import Iterator, Sequence

from divplugin._solver.bitsets import components, induced, mask_of, members, neighbourhood
from divplugin._solver.deadline import Deadline, check
from divplugin._solver.graphs.interface import Graph
from divplugin._solver.mwis.branch import heaviest
from divplugin._solver.paper.compression import compress


class BitGraph(Graph):
    """`greedy` and `leaders` finish whatever the time, but still ask the deadline, whose owner may want a pause."""

    def __init__(self, neighbours: Sequence[int], deadline: Deadline, candidates: int | None = None) -> None:
        self._neighbours = neighbours
        self._deadline = deadline
        everything = (1 << len(neighbours)) - 1
        self._alive = everything if candidates is None else candidates & everything

    def __len__(self) -> int:
        return len(self._neighbours)

    def prefix(self, limit: int) -> list[int]:
        return members(self._alive & (1 << limit) - 1)

    def bitsets(self) -> Sequence[int]:
        return self._neighbours

    def edge_count(self) -> int:
        return sum(map(int.bit_count, self._neighbours)) // 2

    def greedy(self, k: int, start: Sequence[int] = ()) -> list[int]:
        chosen, free = list(start), self._free(start)
        while free and len(chosen) < k:
            rest = free & free - 1
            node = (free ^ rest).bit_length() - 1
            chosen.append(node)
            free = rest ^ rest & self._neighbours[node]
            if not len(chosen) & 511:
                self._deadline.expired()
        return sorted(chosen)

    def leaders(self, k: int) -> list[int]:
        neighbours, uncovered = self._neighbours, self._alive
        found: list[int] = []
        while uncovered and len(found) < k:
            found.append(node := (uncovered ^ uncovered - 1).bit_length() - 1)
            uncovered ^= self._clique(node, uncovered) if neighbours[node] else 1 << node
            if not len(found) & 511:
                self._deadline.expired()
        return found

    def apart_from(self, chosen: Sequence[int]) -> list[int]:
        return members(self._free(chosen))

    def compressed(self, nodes: list[int]) -> list[int]:
        return members(compress(self._neighbours, mask_of(nodes), self._deadline))

    def split(self, nodes: list[int]) -> tuple[list[int], Iterator[tuple[list[int], Graph]]]:
        alive = mask_of(nodes)
        joined = alive & neighbourhood(self._neighbours, alive, self._deadline)
        return members(alive ^ joined), map(self._part, components(self._neighbours, joined, self._deadline))

    def heaviest(self, weights: Sequence[int], hint: Sequence[int] = ()) -> list[int]:
        return heaviest(self._neighbours, weights, self._deadline, hint=mask_of(hint))

    def _clique(self, node: int, among: int) -> int:
        """The node, and again and again the best of the others that is adjacent to all so far."""
        clique, common, steps = 1 << node, self._neighbours[node] & among, 0
        while common:
            lowest = common ^ common & common - 1
            clique |= lowest
            common &= self._neighbours[lowest.bit_length() - 1]
            steps += 1
            if not steps & 255:
                self._deadline.expired()
        return clique

    def _part(self, component: int) -> tuple[list[int], Graph]:
        check(self._deadline)
        nodes = members(component)
        return nodes, BitGraph(induced(self._neighbours, nodes, self._deadline), self._deadline)

    def _free(self, chosen: Sequence[int]) -> int:
        if not chosen:
            return self._alive
        mask = mask_of(chosen)
        return self._alive & ~(mask | neighbourhood(self._neighbours, mask, self._deadline))
