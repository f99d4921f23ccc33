"""A graph as adjacency lists, for large sparse inputs: linear in time and space."""

from collections.abc import Iterator, Sequence
from typing import overload

from divplugin._solver.bitgraph import BitGraph
from divplugin._solver.bitsets import mask_of
from divplugin._solver.deadline import Deadline, check
from divplugin._solver.graph import Graph
from divplugin._solver.mwis.branch import heaviest
from divplugin._solver.mwis.peel import Peeling

_LARGEST_KERNEL = 12_000  # the most nodes that are turned into bitsets at once: some 40 MB with their weights


def suits_bitsets(nodes: int, edges: int) -> bool:
    """Whether the bitsets of a graph are short, or not much larger than its adjacency lists."""
    return nodes <= 512 or nodes * nodes <= 512 * edges


class _LazyBitsets(Sequence[int]):
    """Adjacency lists read as bitsets, which are never all in memory."""

    def __init__(self, adjacent: Sequence[Sequence[int]]) -> None:
        self._adjacent = adjacent

    def __len__(self) -> int:
        return len(self._adjacent)

    @overload
    def __getitem__(self, place: int) -> int: ...

    @overload
    def __getitem__(self, place: slice) -> list[int]: ...

    def __getitem__(self, place: int | slice) -> int | list[int]:
        if isinstance(place, slice):
            return [mask_of(row) for row in self._adjacent[place]]
        return mask_of(self._adjacent[place])


class ListGraph(Graph):
    """`adjacent[v]` holds the neighbours of v, each once."""

    def __init__(self, adjacent: Sequence[Sequence[int]], deadline: Deadline) -> None:
        self._adjacent = adjacent
        self._deadline = deadline

    def __len__(self) -> int:
        return len(self._adjacent)

    def prefix(self, limit: int) -> list[int]:
        return list(range(limit))

    def bitsets(self) -> Sequence[int]:
        return _LazyBitsets(self._adjacent)

    def edge_count(self) -> int:
        return sum(map(len, self._adjacent)) // 2

    def greedy(self, k: int, start: Sequence[int] = ()) -> list[int]:
        chosen, blocked = list(start), self._blocked(start)
        for node in range(len(self)):
            if len(chosen) >= k:
                break
            if node not in blocked:
                chosen.append(node)
                blocked.update(self._adjacent[node])
        return sorted(chosen)

    def leaders(self, k: int) -> list[int]:
        found: list[int] = []
        covered: set[int] = set()
        for node in range(len(self)):
            if len(found) == k:
                break
            if node in covered:
                continue
            found.append(node)
            common = {other for other in self._adjacent[node] if other > node and other not in covered}
            while common:
                member = min(common)
                covered.add(member)
                common = common.intersection(self._adjacent[member] if len(common) > 1 else ())
        return found

    def apart_from(self, chosen: Sequence[int]) -> list[int]:
        blocked = self._blocked(chosen)
        return [node for node in range(len(self)) if node not in blocked]

    def compressed(self, nodes: list[int]) -> list[int]:
        alive = set(nodes)
        for step, node in enumerate(nodes):
            if not step & 63:
                check(self._deadline)
            if node not in alive or not (near := alive.intersection(self._adjacent[node])):
                continue
            suspects = {other for other in near if other > node}
            for witness in near:
                if not suspects:
                    break
                if len(near) > 1:
                    suspects = suspects.intersection((witness, *self._adjacent[witness]))
            alive -= suspects
        return [node for node in nodes if node in alive]

    def split(self, nodes: list[int]) -> tuple[list[int], Iterator[tuple[list[int], Graph]]]:
        found = self._components(nodes)
        singles = [component[0] for component in found if len(component) == 1]
        return singles, (self._part(component) for component in found if len(component) > 1)

    def heaviest(self, weights: Sequence[int], hint: Sequence[int] = ()) -> list[int]:
        """Peel, and search what is left as bitsets. A kernel too large for that is branched on and peeled again."""
        best: tuple[int, list[int]] = (-1, [])
        pending: list[tuple[tuple[int, ...], tuple[int, ...]]] = [((), ())]
        while pending:
            included, excluded = pending.pop()
            trial = list(weights)
            for node in self._blocked(included).union(excluded):
                if node < len(trial):
                    trial[node] = 0
            peeling = Peeling(self._adjacent, trial, self._deadline)
            kernels = self._components(peeling.kernel())
            if len(largest := max(kernels, key=len, default=[])) > _LARGEST_KERNEL:
                pivot = max(largest, key=lambda node: len(self._adjacent[node]))
                pending += [((*included, pivot), excluded), (included, (*excluded, pivot))]
                continue
            chosen = peeling.unfold([node for kernel in kernels for node in self._heaviest_of(kernel, peeling)])
            chosen = sorted([*chosen, *included], reverse=True)
            best = max(best, (sum(map(weights.__getitem__, chosen)), [-node for node in chosen]))
        return [-node for node in reversed(best[1])]

    def _heaviest_of(self, kernel: list[int], peeling: Peeling) -> list[int]:
        nodes = sorted(kernel, key=lambda node: abs(peeling.leads[node]))
        favoured = mask_of([place for place, node in enumerate(nodes) if peeling.leads[node] > 0])
        weights = [peeling.weights[node] for node in nodes]
        neighbours = [mask_of(row) for row in self._rows(nodes)]
        return [nodes[place] for place in heaviest(neighbours, weights, self._deadline, favoured=favoured)]

    def _blocked(self, chosen: Sequence[int]) -> set[int]:
        blocked = set(chosen)
        for node in chosen:
            blocked.update(self._adjacent[node])
        return blocked

    def _components(self, nodes: list[int]) -> list[list[int]]:
        unvisited, found = set(nodes), []
        for start in nodes:
            if start not in unvisited:
                continue
            unvisited.remove(start)
            found.append(component := [start])
            for node in component:
                if reached := unvisited.intersection(self._adjacent[node]):
                    unvisited -= reached
                    component += reached
                if not node & 255:
                    check(self._deadline)
            component.sort()
        return found

    def _rows(self, nodes: list[int]) -> Iterator[tuple[int, ...]]:
        """The adjacency lists of the subgraph in which `nodes[i]` becomes node i."""
        places = {node: place for place, node in enumerate(nodes)}
        for place, node in enumerate(nodes):
            if not place & 255:
                check(self._deadline)
            yield tuple([places[other] for other in self._adjacent[node] if other in places])

    def _part(self, nodes: list[int]) -> tuple[list[int], Graph]:
        rows = list(self._rows(nodes))
        if not suits_bitsets(len(rows), sum(map(len, rows)) // 2):
            return nodes, ListGraph(rows, self._deadline)
        neighbours = []
        for row in rows:
            check(self._deadline)
            neighbours.append(mask_of(row))
        return nodes, BitGraph(neighbours, self._deadline)
