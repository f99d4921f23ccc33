"""A graph as adjacency lists, for large sparse inputs: linear in time and space."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import overload

import numpy as np
from numpy.typing import NDArray

from divplugin._solver.bitsets import mask_of, of_cells
from divplugin._solver.deadline import Deadline, check
from divplugin._solver.graphs.bitgraph import BitGraph
from divplugin._solver.graphs.csr import Csr, Nodes
from divplugin._solver.graphs.interface import Graph
from divplugin._solver.mwis.sparse import sparse_heaviest

_BATCH = 256
_WORD = 62  # a component of up to this many nodes has bitsets that fit an int64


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
    """Rows become Python objects only as far as they are needed, since most searches stay within a short prefix."""

    def __init__(self, csr: Csr, deadline: Deadline) -> None:
        self._csr = csr
        self._adjacent: list[tuple[int, ...]] = []
        self._deadline = deadline

    def __len__(self) -> int:
        return self._csr.size

    def prefix(self, limit: int) -> list[int]:
        return list(range(limit))

    def bitsets(self) -> Sequence[int]:
        return _LazyBitsets(self._load(len(self)))

    def edge_count(self) -> int:
        return len(self._csr.columns) // 2

    def greedy(self, k: int, start: Sequence[int] = ()) -> list[int]:
        chosen, free = list(start), bytearray(self._free(start).tobytes())
        for node, near in enumerate(self._rows()):
            if free[node]:
                if len(chosen) >= k:
                    break
                chosen.append(node)
                for other in near:
                    free[other] = False
        return sorted(chosen)

    def leaders(self, k: int) -> list[int]:
        found: list[int] = []
        covered = bytearray(len(self))
        for node, near in enumerate(self._rows()):
            if covered[node]:
                continue
            if len(found) == k:
                break
            found.append(node)
            covered[node] = True
            common = {other for other in near if not covered[other]}
            while common:
                member = min(common)
                covered[member] = True
                common = common.intersection(self._csr.row(member) if len(common) > 1 else ())
        return found

    def apart_from(self, chosen: Sequence[int]) -> list[int]:
        return self._free(chosen).nonzero()[0].tolist()

    def compressed(self, nodes: list[int]) -> list[int]:
        self._load(nodes[-1] + 1 if nodes else 0)
        alive = bytearray(len(self))
        for node in nodes:
            alive[node] = True
        for step, node in enumerate(nodes):
            if not step & 63:
                check(self._deadline)
            if not alive[node]:
                continue
            near = [other for other in self._adjacent[node] if alive[other]]
            suspects = {other for other in near if other > node}
            for witness in near:
                if not suspects or len(near) == 1:
                    break
                suspects = suspects.intersection(self._adjacent[witness]) | suspects & {witness}
            for dominated in suspects:
                alive[dominated] = False
        return [node for node in nodes if alive[node]]

    def split(self, nodes: list[int]) -> tuple[list[int], Iterator[tuple[list[int], Graph]]]:
        labels = self._csr.induced(nodes).labels(self._deadline)
        sizes, inside = np.bincount(labels), np.array(nodes, np.int64)
        joined = sizes[labels] > 1
        grouped = inside[joined][np.argsort(labels[joined], kind="stable")]
        return inside[~joined].tolist(), self._parts(grouped, sizes[sizes > 1])

    def heaviest(self, weights: Sequence[int], hint: Sequence[int] = ()) -> list[int]:
        return sparse_heaviest(self._csr, self._load(len(self)), weights, self._deadline)

    def _load(self, limit: int) -> list[tuple[int, ...]]:
        if len(self._adjacent) < limit:
            self._adjacent += self._csr.lists(len(self._adjacent), limit)
        return self._adjacent

    def _rows(self) -> Iterator[tuple[int, ...]]:
        for start in range(0, len(self), _BATCH):
            yield from self._load(min(start + _BATCH, len(self)))[start : start + _BATCH]

    def _free(self, chosen: Sequence[int]) -> NDArray[np.bool_]:
        free = np.ones(len(self), np.bool_)
        if chosen:
            free[chosen] = False
            free[self._csr.columns[~free[self._csr.rows()]]] = False
        return free

    def _parts(self, nodes: Nodes, sizes: Nodes) -> Iterator[tuple[list[int], Graph]]:
        """`nodes` holds the components one after another."""
        csr, ends = self._csr.induced(nodes), sizes.cumsum()
        places = csr.columns - np.repeat(ends - sizes, sizes)[csr.columns]
        words = np.zeros(len(nodes), np.int64)  # the bitsets of all the small components at once
        np.add.at(words, csr.rows(), 1 << places % _WORD)
        for start, end in pairwise([0, *ends.tolist()]):
            check(self._deadline)
            graph = (
                BitGraph(words[start:end].tolist(), self._deadline)
                if end - start <= _WORD
                else graph_of(csr.block(start, end), self._deadline)
            )
            yield nodes[start:end].tolist(), graph


def graph_of(csr: Csr, deadline: Deadline) -> Graph:
    """The graph in the form that suits its density."""
    if suits_bitsets(csr.size, len(csr.columns) // 2):
        return BitGraph(of_cells(csr.size, csr.rows() * csr.size + csr.columns), deadline)
    return ListGraph(csr, deadline)
