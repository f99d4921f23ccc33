"""div-search (Algorithm 3) without I/O: given the hits read so far, answer or ask for more.

An optimal answer is the maximum of one strict order (see `order`), so it depends neither on the algorithm nor on how
many hits had been read.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from divplugin._solver.deadline import Deadline, OutOfTime
from divplugin._solver.graphs.bitgraph import BitGraph
from divplugin._solver.graphs.interface import Graph
from divplugin._solver.order import padded_total, total
from divplugin._solver.paper.div_search_current import Current
from divplugin._solver.pricing.components import Memory

ALGORITHMS = ("cut", "dp", "astar", "greedy")

_MOST_TO_FILL = 10_000  # past the deadline, a larger set would take too long to fill up


@dataclass(frozen=True)
class Answer:
    """An independent set, ascending. No set of at most k hits, read or not, totals more than `upper_bound`."""

    indices: list[int]
    score: float
    upper_bound: float
    optimal: bool
    timed_out: bool


@dataclass(frozen=True)
class More:
    """No answer can be proved before at least `count` further hits are read: necessary(), Lemma 3."""

    count: int


def check_algorithm(algorithm: str) -> None:
    if algorithm not in ALGORITHMS:
        raise ValueError(f"algorithm must be one of {', '.join(ALGORITHMS)}, not {algorithm!r}")


class DivSearch:
    """The search for one block of at most k hits.

    >>> search = DivSearch(2)
    >>> search.step([10.0, 7.0], [0b10, 0b01], 0b11, 7.0, Deadline(None))
    More(count=1)
    >>> search.step([10.0, 7.0, 7.0], [0b110, 0b001, 0b001], 0b111, 3.0, Deadline(None)).indices
    [1, 2]
    """

    def __init__(self, k: int, algorithm: str = "cut") -> None:
        check_algorithm(algorithm)
        self._k = k
        self._algorithm = algorithm
        self._memory = Memory()

    def step(
        self,
        scores: Sequence[float],
        neighbours: Sequence[int],
        candidates: int,
        unseen: float | None,
        deadline: Deadline,
        *,
        final: bool = False,
    ) -> Answer | More:
        """Answer if sufficient() holds, `final` is set or the deadline has passed; otherwise ask for more.

        `scores` are non-increasing, `neighbours[i]` is the bitset of the hits similar to hit i, and `candidates` that
        of the hits which may be chosen. No unread hit scores above `unseen`, which is None if there is none. Hits and
        edges may be added between calls.
        """
        return self.decide(BitGraph(neighbours, deadline, candidates), scores, unseen, deadline, final=final)

    def decide(
        self, graph: Graph, scores: Sequence[float], unseen: float | None, deadline: Deadline, *, final: bool = False
    ) -> Answer | More:
        """`step`, for a graph in any form."""
        k, floor, may_ask = self._k, unseen or 0.0, unseen is not None and not final
        exact = self._algorithm != "greedy"
        # A clique cover has at least as many cliques as Lemma 3's largest set has nodes, and needs no search.
        possible = graph.leaders(k) if exact else graph.greedy(k)
        if len(possible) < k and may_ask and not deadline.expired():
            return More(k - len(possible))
        leaders, greedy = (possible, graph.greedy(k)) if exact else (graph.leaders(k), possible)
        score = total([scores[node] for node in greedy])
        proved = greedy == leaders and (unseen is None or not k or (len(greedy) == k and scores[greedy[-1]] >= floor))
        bound = score if proved else padded_total([max(scores[node], floor) for node in leaders], k, floor)
        if not exact:
            return Answer(greedy, score, bound, optimal=False, timed_out=may_ask and len(greedy) < k)
        if proved and (self._algorithm == "cut" or not greedy):
            return Answer(greedy, score, score, optimal=True, timed_out=False)
        current = self._current(graph, scores, deadline, bound)
        answer = self._search(current, unseen, greedy, final=final)
        if proved and isinstance(answer, Answer) and answer.timed_out:
            return Answer(greedy, score, score, optimal=True, timed_out=False)
        return answer

    def _current(self, graph: Graph, scores: Sequence[float], deadline: Deadline, bound: float) -> Current:
        return Current(graph, scores, self._k, self._algorithm, deadline, self._memory, bound)

    def _search(self, current: Current, unseen: float | None, greedy: list[int], *, final: bool) -> Answer | More:
        def score(nodes: list[int]) -> float:
            return total([current.scores[node] for node in nodes])

        bound = None  # once Lemma 1's is known; what `current` learns afterwards leaves out the unseen hits
        try:
            best = current.best(unseen or 0.0)
            if unseen is None or len(best) == self._k:
                return Answer(best, score(best), score(best), optimal=True, timed_out=False)
            if not final and not current.deadline.expired():
                return More(1)
            bound, current.found = current.bound, best
            best = current.best(0.0) if unseen else best
            return Answer(best, score(best), bound, optimal=False, timed_out=not final)
        except OutOfTime:
            best = greedy
            if len(current.found) == self._k:
                best = max(greedy, current.found, key=score)
            elif current.found and self._k <= _MOST_TO_FILL:
                best = max(greedy, current.graph.greedy(self._k, current.found), key=score)
            return Answer(best, score(best), current.bound if bound is None else bound, optimal=False, timed_out=True)
