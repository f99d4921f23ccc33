"""div-search under caps. Lemma 1 holds for any rule that allows each subset of an allowed set, so only the search among
the hits at hand differs.

It solves without the caps, writes those that the answer exceeds as edges, and solves again. A hit that is in too many
caps for that is branched on: either it is left out, or room is set aside for it in each of them.
Where the caps overlap much, such edges have few cut points, so `cut` solves a small graph as a packing instead.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from operator import or_

from divplugin._solver.bitsets import first, mask_of, members
from divplugin._solver.caps.graph import Cap, CappedGraph, reduced
from divplugin._solver.caps.packing import Packing, rows_for
from divplugin._solver.caps.slots import affordable, with_slots
from divplugin._solver.deadline import Deadline
from divplugin._solver.graphs.bitgraph import BitGraph
from divplugin._solver.graphs.interface import Graph
from divplugin._solver.order import gains, integers, padded_total, to_float
from divplugin._solver.paper.div_search import Answer, DivSearch, More
from divplugin._solver.paper.div_search_current import Current
from divplugin._solver.pricing.components import Memory


class CappedSearch(DivSearch):
    """The search for one block of at most k hits that exceeds no cap.

    >>> caps = [Cap(0b0111, 2)]
    >>> CappedSearch(3).step_under(caps, [4.0, 3.0, 2.0, 1.0], [0] * 4, 0b1111, None, Deadline(None)).indices
    [0, 1, 3]
    """

    def step_under(
        self,
        caps: Sequence[Cap],
        scores: Sequence[float],
        neighbours: Sequence[int],
        candidates: int,
        unseen: float | None,
        deadline: Deadline,
        *,
        final: bool = False,
    ) -> Answer | More:
        """As `step`. The caps may grow between calls, as the graph may."""
        if not caps:
            return self.step(scores, neighbours, candidates, unseen, deadline, final=final)
        return self.decide(CappedGraph(neighbours, deadline, candidates, caps), scores, unseen, deadline, final=final)

    def _current(self, graph: Graph, scores: Sequence[float], deadline: Deadline, bound: float) -> Current:
        if not isinstance(graph, CappedGraph) or not graph.caps:
            return super()._current(graph, scores, deadline, bound)
        return _CappedCurrent(graph, scores, self._k, self._algorithm, deadline, self._memory, bound)


@dataclass
class _CappedCurrent(Current):
    graph: CappedGraph

    def best_of_prefix(self, limit: int, cutoff: float) -> list[int]:
        (*worths, base), _ = integers([*self.scores[:limit], cutoff])

        def rank(chosen: list[int]) -> tuple[int, int, int]:
            return sum(worths[node] - base for node in chosen), len(chosen), -mask_of(chosen)

        best: list[int] = []
        pending, is_root = [(mask_of(self.graph.prefix(limit)), self.graph.caps)], True
        while pending:
            alive, caps = reduced(self.graph.bitsets(), *pending.pop(), self.deadline)
            # A cap of 1 is a clique and adds no node, so it is written at once, unless a packing is to take it.
            is_tangled = self.algorithm == "cut" and _are_tangled(caps)
            rows = rows_for(self.graph.bitsets(), alive, caps, self.k, self.deadline) if is_tangled else None
            written = [] if rows else [cap for cap in caps if cap.room == 1]
            while rank(chosen := self._best_under(alive, affordable(written), cutoff)) > rank(best):
                if is_root:
                    self.bound = min(self.bound, padded_total([self.scores[node] for node in chosen], self.k, cutoff))
                taken = mask_of(chosen)
                exceeded = [cap for cap in caps if (cap.nodes & taken).bit_count() > cap.room]
                if not exceeded:
                    best = self.found = chosen
                    break
                if rows and _are_tangled([*{*written, *exceeded}]):
                    best = self._packed(alive, rows, limit, cutoff, best, is_root=is_root)
                    break
                if all(cap in written for cap in exceeded):
                    pending += self._branches(alive, caps, written, exceeded[0], taken)
                    break
                written += [cap for cap in exceeded if cap not in written]
            is_root = False
        return best

    def _packed(
        self, alive: int, rows: list[Cap], limit: int, cutoff: float, best: list[int], *, is_root: bool
    ) -> list[int]:
        """The best set of these nodes, or `best` if that is better."""
        (*worths, base), shift = integers([*self.scores[:limit], cutoff])
        keys = [(gain << limit) - (1 << node) for node, gain in enumerate(gains(worths, base, limit))]
        nodes = members(alive)
        packing = Packing(nodes, [keys[node] for node in nodes], rows, self.deadline)
        try:
            packing.search(sum(keys[node] for node in best))
        finally:
            self.found = packing.best or best
            if is_root:
                most = (packing.most >> limit + limit.bit_length()) + 1
                self.bound = min(self.bound, to_float(most + self.k * base, shift))
        return self.found

    def _best_under(self, alive: int, caps: list[Cap], cutoff: float) -> list[int]:
        neighbours, hits = with_slots(self.graph.bitsets(), alive, caps, self.deadline)
        scores = [self.scores[hit] for hit in hits]
        plain = Current(
            BitGraph(neighbours, self.deadline), scores, self.k, self.algorithm, self.deadline, Memory(), math.inf
        )
        return [hits[node] for node in plain.best_of_prefix(len(hits), cutoff)]

    def _branches(
        self, alive: int, caps: list[Cap], written: list[Cap], exceeded: Cap, taken: int
    ) -> list[tuple[int, list[Cap]]]:
        """On a chosen hit that was left out of the exceeded cap's edges."""
        hit = first(taken & exceeded.nodes & ~affordable(written)[written.index(exceeded)].nodes)
        set_aside = [Cap(nodes & ~(1 << hit), room - (nodes >> hit & 1)) for nodes, room in caps]
        return [(alive ^ 1 << hit, caps), (alive & ~self.graph.bitsets()[hit], set_aside)]


def _are_tangled(caps: Sequence[Cap]) -> bool:
    """Whether the nodes that several caps share link them more often than a tree could."""
    in_any = reduce(or_, (cap.nodes for cap in caps), 0)
    return sum(cap.nodes.bit_count() for cap in caps) - in_any.bit_count() > len(caps)
