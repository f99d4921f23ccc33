"""The diversified list, built in blocks of k, without I/O.

Each block is the best set among the hits that are neither in an earlier block nor similar to a hit in one. Any such hit
that came before the end of an optimal block would have improved it, so each block lies wholly after the one before,
and the list is in the engine's order.
"""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass

from divplugin._similarity.graph import Graph
from divplugin._solver.deadline import Deadline
from divplugin._solver.paper.div_search import Answer, DivSearch, More

WIDENING = 4
_CONFIRMATIONS = 3


@dataclass(frozen=True)
class Scores:
    """The scores of the hits in the graph. No other hit scores above `unseen`, which is None if there is no other.

    `closed` means that no more will be read.
    """

    values: Sequence[float]
    unseen: float | None
    closed: bool


@dataclass(frozen=True)
class Span:
    """A page: `size` entries, after `skip` of those from position `anchor` of the plain ranking on."""

    skip: int
    size: int
    anchor: int = 0


class Blocks:
    """`entries` are positions in the plain ranking, and `last` is the last block.

    With a `horizon`, a block is chosen within that many hits, and the horizon widens until the block is full. `length`
    ends the list early.
    """

    def __init__(
        self, graph: Graph, k: int, algorithm: str, *, horizon: int | None = None, length: int | None = None
    ) -> None:
        self.graph = graph
        self.entries: list[int] = []
        self.last = Answer([], 0.0, 0.0, optimal=True, timed_out=False)
        self.exact = algorithm != "greedy"
        self.proved = True
        self.timed_out = False
        self.ran_out = False
        self._k = k
        self._algorithm = algorithm
        self._horizon = horizon
        self._length = length
        self._search: DivSearch | None = None
        self._blocked = 0

    def start(self, span: Span) -> int:
        return span.skip + bisect_left(self.entries, span.anchor)

    def page(self, span: Span) -> list[int]:
        return self.entries[self.start(span) : self.start(span) + span.size]

    def reach(self, span: Span, scores: Scores, deadline: Deadline) -> More | None:
        """Add blocks until the page is full or the list ends, or say how many more hits that takes at least."""
        self._recount()
        while not self.ran_out and (lacking := self.start(span) + span.size - len(self.entries)) > 0:
            k = self._k if self._length is None else min(self._k, self._length - len(self.entries))
            if k <= 0:
                break
            block = self._block(k, scores, deadline)
            if isinstance(block, More):
                return More(block.count + max(0, lacking - k))
            self._add(block, k)
        return None

    def _add(self, block: Answer, k: int) -> None:
        self.entries += block.indices
        for hit in block.indices:
            self._blocked |= self.graph.neighbours[hit]
        if block.indices:
            self.last = block
        self.proved &= block.optimal
        self.timed_out |= block.timed_out
        self.ran_out = len(block.indices) < k
        self._search = None

    def _recount(self) -> None:
        self._blocked = 0
        for hit in self.entries:
            self._blocked |= self.graph.neighbours[hit]

    def _block(self, k: int, scores: Scores, deadline: Deadline) -> Answer | More:
        refuted = 0
        while True:
            self._search = self._search or DivSearch(k, self._algorithm)
            block = self._step(self._search, scores, deadline)
            if isinstance(block, More):
                return block
            doubtful = block.indices if refuted < _CONFIRMATIONS else range(max(block.indices, default=0) + 1)
            if not self.graph.confirm(doubtful, deadline.expired):
                refuted += 1
                self._recount()
            elif self._horizon and len(block.indices) < k and self._hides_more(self._horizon, scores):
                self._horizon *= WIDENING
                self._search = None
            else:
                return block

    def _hides_more(self, horizon: int, scores: Scores) -> bool:
        read = len(self.graph)
        return read > horizon or (read == horizon and not scores.closed)

    def _step(self, search: DivSearch, scores: Scores, deadline: Deadline) -> Answer | More:
        end, unseen, final = len(self.graph), scores.unseen, scores.closed
        if self._horizon and self._hides_more(self._horizon, scores):
            end, unseen, final = self._horizon, scores.values[self._horizon - 1], True
        begin = self.entries[-1] + 1 if self.entries else 0
        candidates = ((1 << end) - (1 << begin)) & ~self._blocked
        return search.step(scores.values, self.graph.neighbours, candidates, unseen, deadline, final=final)
