"""The diversified list, built in blocks of k, without I/O.

Each block is the best set among the hits that are neither in an earlier block nor similar to a hit in one. Any such hit
that came before the end of an optimal block would have improved it, so each block lies wholly after the one before,
and the list is in the engine's order.
"""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, replace

from divplugin._similarity.graph import Graph
from divplugin._solver.deadline import Deadline
from divplugin._solver.paper.div_search import Answer, DivSearch, More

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

    With `any_full`, the best block among the hits at hand is taken if it is full, without a proof for the unread ones.
    `length` ends the list early.
    """

    def __init__(
        self, graph: Graph, k: int, algorithm: str, *, any_full: bool = False, length: int | None = None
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
        self._any_full = any_full
        self._length = length
        self._search: DivSearch | None = None
        self._blocked = self._passed_over = 0

    def follow(self, earlier: "Blocks") -> None:
        """Begin with the entries of a list from another graph. They are the first nodes of this one."""
        self.entries = list(range(len(earlier.entries)))
        self.last = replace(earlier.last, indices=self.entries[len(self.entries) - len(earlier.last.indices) :])
        self.proved, self.timed_out = earlier.proved, earlier.timed_out
        self._passed_over = earlier.hidden(len(earlier.entries))
        self.graph.confirm(self.entries, lambda: None)

    def hidden(self, through: int) -> int:
        """The hits that were passed over up to the `through`-th entry."""
        return max(self._passed_over, self.entries[through - 1] + 1 - through) if through else 0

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
            block = self._step(self._search, k, scores, deadline)
            if isinstance(block, More):
                return block
            doubtful = block.indices if refuted < _CONFIRMATIONS else range(max(block.indices, default=0) + 1)
            if self.graph.confirm(doubtful, deadline.expired):
                short = len(block.indices) < k and self._any_full and not scores.closed and not block.timed_out
                return More(k - len(block.indices)) if short else block
            refuted += 1
            self._recount()

    def _step(self, search: DivSearch, k: int, scores: Scores, deadline: Deadline) -> Answer | More:
        begin = self.entries[-1] + 1 if self.entries else 0
        candidates = ((1 << len(self.graph)) - (1 << begin)) & ~self._blocked
        # Among only k candidates there is nothing to choose: all fit, or the block is not full.
        final = scores.closed or (self._any_full and candidates.bit_count() > k)
        return search.step(scores.values, self.graph.neighbours, candidates, scores.unseen, deadline, final=final)
