"""div-search-current: the best set among the hits at hand, by one of the three exact algorithms."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field
from operator import neg

from divplugin._solver.bitsets import mask_of, members
from divplugin._solver.deadline import Deadline, check
from divplugin._solver.graphs.interface import Graph
from divplugin._solver.order import gains, integers, key_mask, padded_total, to_float
from divplugin._solver.paper.div_astar import AStar
from divplugin._solver.paper.div_dp import div_dp
from divplugin._solver.pricing.components import Memory, Part, Pieces
from divplugin._solver.pricing.priced_cut import Cut


@dataclass
class Current:
    """One graph to search. `found` and `bound` say how far the search got, should its time run out."""

    graph: Graph
    scores: Sequence[float]
    k: int
    algorithm: str
    deadline: Deadline
    memory: Memory
    bound: float
    found: list[int] = field(default_factory=list)

    def best(self, unseen: float) -> list[int]:
        """The set that attains Lemma 1's bound: the best one when each place left open is worth `unseen`.

        sufficient() holds if it has k nodes. The same test shows that a prefix is enough, so the search starts with
        the prefix that greedy needs and takes a longer one only if it must.
        """
        end = bisect_right(self.scores, -unseen, key=neg)
        margin = self.k // 16 + 4 if self.algorithm == "cut" else 0
        while True:
            check(self.deadline)
            guide = self.graph.greedy(self.k + margin)
            limit = min(guide[-1] + 1, end) if len(guide) == self.k + margin else end
            cutoff = unseen if limit == end else self.scores[limit]
            chosen = self.best_of_prefix(limit, cutoff)
            self.bound = min(self.bound, padded_total([self.scores[node] for node in chosen], self.k, cutoff))
            if len(chosen) == self.k or limit == end:
                return chosen
            margin = 2 * (margin + self.k - len(chosen))

    def best_of_prefix(self, limit: int, cutoff: float) -> list[int]:
        """Taking `cutoff` off every score ranks sets as Lemma 1 does, which adds it for every open place."""
        (*worths, base), shift = integers([*self.scores[:limit], cutoff])
        nodes = self.graph.prefix(limit)
        if self.algorithm == "cut":
            return self._cut(nodes, [worth - base for worth in worths], base, shift)
        arguments = self.graph.bitsets(), gains(worths, base, limit), mask_of(nodes)
        if self.algorithm == "dp":
            key = max(div_dp(*arguments, self.k, self.deadline).values())
        else:
            key = AStar(*arguments, self.deadline).search(self.k)[1]
        return members(key_mask(key, limit))

    def _cut(self, nodes: list[int], worths: list[int], base: int, shift: int) -> list[int]:
        def report(found: list[int], bound: int | None) -> None:
            self.found = found
            if bound is not None:
                self.bound = min(self.bound, to_float(bound + self.k * base, shift))

        singles, components = self.graph.split(self.graph.compressed(nodes))
        pieces = Pieces(singles, [Part(*component) for component in components])
        self.memory.recall(pieces, worths, base)
        return Cut(worths, self.deadline, report).best(pieces, self.k)
