"""Struction (see `struction`) on adjacency sets, for a sparse kernel that is too large for bitsets.

In place of a bit for every node, each node carries its *flips*: the first nodes that choosing it moves into or out of
the set. Those say how it breaks a tie, and add up to the answer.
"""

from collections.abc import Iterable, Iterator, Sequence

from divplugin._solver.bitsets import mask_of
from divplugin._solver.deadline import Deadline, OutOfTime, check
from divplugin._solver.mwis.branch import heaviest_flips

_MOST_NEIGHBOURS = 6
_MOST_FLIPS = 100


class Folding:
    """A graph after struction. Ties are broken by the last node that differs, in favour of the `favoured` ones."""

    def __init__(
        self, adjacent: Iterable[Iterable[int]], weights: Sequence[int], favoured: set[int], deadline: Deadline
    ) -> None:
        self.adjacent: dict[int, set[int]] = {}
        for node, near in enumerate(adjacent):
            self.adjacent[node] = set(near)
            if not node & 1023:
                check(deadline)
        self.chosen: set[int] = set()
        self._weights = list(weights)
        self._flips: list[tuple[int, ...]] = [(node,) for node in self.adjacent]
        self._favoured = favoured
        self._deadline = deadline
        for most in range(2, _MOST_NEIGHBOURS + 1, 2):  # the cheap steps first
            pending = set(self.adjacent)
            while pending:
                pending = self._sweep(sorted(pending), most)

    def settle(self, component: list[int]) -> None:
        """Search one component of what is left, and enter its best choice in `chosen`."""
        firsts = sorted({first for node in component for first in self._flips[node]})
        bits = {first: bit for bit, first in enumerate(firsts)}
        places = {node: place for place, node in enumerate(component)}
        neighbours, flips = [], []
        for node in component:
            check(self._deadline)
            neighbours.append(mask_of([places[other] for other in self.adjacent[node]]))
            flips.append(mask_of([bits[first] for first in self._flips[node]]))
        welcome = mask_of([bits[first] for first in firsts if self._is_welcome(first)])
        weights = [self._weights[node] for node in component]
        try:
            flipped = heaviest_flips(neighbours, weights, flips, len(firsts), welcome, self._deadline)
        except OutOfTime as late:
            late.found = list(self.chosen ^ {firsts[bit] for bit in late.found})
            raise
        self.chosen ^= {firsts[bit] for bit in flipped}

    def _is_welcome(self, first: int) -> bool:
        """Whether flipping this node, and only earlier ones with it, wins a tie."""
        return (first in self._favoured) != (first in self.chosen)

    def _sweep(self, nodes: list[int], most: int) -> set[int]:
        changed: set[int] = set()
        for step, node in enumerate(nodes):
            if not step & 31:
                check(self._deadline)
            near = self.adjacent.get(node)
            if near is not None and len(near) <= most and (rivals := self._rivals(node, near)) is not None:
                changed |= self._replace(node, rivals)
        return changed

    def _rivals(self, node: int, near: set[int]) -> list[tuple[int, set[int], set[int]]] | None:
        """The excess weight, flips and neighbours of each set within `near` that beats `node`, if they are few."""
        better = []
        for subset, excess in self._subsets(near, -self._weights[node]):
            if excess >= 0:
                better.append((subset, excess))
                if len(better) > len(near):
                    return None
        rivals = []
        for subset, excess in better:
            flips = {first for other in subset for first in self._flips[other]}.symmetric_difference(self._flips[node])
            if len(flips) > _MOST_FLIPS:
                return None
            if excess or self._is_welcome(last := max(flips)) != (last in self._flips[node]):
                rivals.append((excess, flips, set().union(*[self.adjacent[other] for other in subset])))
        return rivals

    def _subsets(self, near: set[int], start: int) -> Iterator[tuple[tuple[int, ...], int]]:
        """The independent subsets that are not empty, each with `start` plus its weight."""
        found: list[tuple[tuple[int, ...], int]] = [((), start)]
        for node in near:
            for subset, weight in found[:]:
                if self.adjacent[node].isdisjoint(subset):
                    found.append(((*subset, node), weight + self._weights[node]))
                    yield found[-1]

    def _replace(self, node: int, rivals: list[tuple[int, set[int], set[int]]]) -> set[int]:
        """Count `node` in, and put its rivals in the place of its neighbours. Returns the nodes that this touches."""
        self.chosen.symmetric_difference_update(self._flips[node])
        near = self.adjacent.pop(node)
        gone, touched = near | {node}, set[int]()
        for other in near:
            for outside in self.adjacent.pop(other) - gone:
                self.adjacent[outside].remove(other)
                touched.add(outside)
        clique = sorted(near)[: len(rivals)]
        for new, (weight, flips, adjacent) in zip(clique, rivals, strict=True):
            adjacent -= gone
            for outside in adjacent:
                self.adjacent[outside].add(new)
            self.adjacent[new] = adjacent.union(clique) - {new}
            self._weights[new], self._flips[new] = weight, tuple(flips)
        return touched.union(clique)
