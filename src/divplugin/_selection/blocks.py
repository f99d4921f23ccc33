"""The diversified list, built in blocks of k, without I/O.

Each block is the best set among the hits that are neither in an earlier block nor similar to a hit in one, within what
those leave of the caps. Any such hit that came before the end of an optimal block would have improved it, so each block
lies wholly after the one before, and the list is in the engine's order.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from divplugin._similarity.graph import Graph
from divplugin._solver.bitsets import mask_of
from divplugin._solver.caps.graph import Cap
from divplugin._solver.caps.search import CappedSearch
from divplugin._solver.deadline import Deadline
from divplugin._solver.paper.div_search import Answer, More

_CONFIRMATIONS = 3


class Scores(NamedTuple):
    """The scores of the hits in the graph. No other hit scores above `unseen`, which is None if there is no other.

    `closed` means that no more will be read.
    """

    values: Sequence[float]
    unseen: float | None
    closed: bool


class Given(NamedTuple):
    """What is settled before any choice.

    The first `unwanted` nodes are not hits but documents to hide, and `again` are the hits that are those documents.
    The `top` hits start the list unless those documents hide them; `more_top` says that some are not in the graph yet.
    """

    unwanted: int = 0
    again: Sequence[int] = ()
    top: Sequence[int] = ()
    more_top: bool = False


class Blocks:
    """`entries` are nodes of the graph.

    With `any_full`, the best block among the hits at hand is taken if it is full, without a proof for the unread ones.
    `length` ends the list early.
    """

    def __init__(
        self, graph: Graph, k: int, algorithm: str, *, any_full: bool = False, length: int | None = None
    ) -> None:
        self.graph = graph
        self.entries: list[int] = []
        self.exact = algorithm != "greedy"
        self.proved = True
        self.timed_out = False
        self.ran_out = False
        self._k = k
        self._algorithm = algorithm
        self._any_full = any_full
        self._length = math.inf if length is None else length
        self.given = Given()
        self._counted = -1
        self._search: CappedSearch | None = None
        self._chosen: dict[int, Answer] = {}
        self._blocked = self._passed_over = 0

    def follow(self, earlier: "Blocks") -> None:
        """Begin with the entries of a list from another graph. Here they come right after the `unwanted` nodes."""
        self.entries = list(range(earlier.given.unwanted, earlier.given.unwanted + len(earlier.entries)))
        self.proved, self.timed_out, self._chosen = earlier.proved, earlier.timed_out, dict(earlier._chosen)
        self._passed_over = earlier.hidden(len(earlier.entries))
        self.graph.confirm(self.entries, lambda: None)

    @property
    def at_its_length(self) -> bool:
        return len(self.entries) >= self._length

    @property
    def is_complete(self) -> bool:
        return self.ran_out or self.at_its_length

    def hidden(self, through: int) -> int:
        """The hits that were passed over up to the `through`-th entry."""
        return max(self._passed_over, self.entries[through - 1] + 1 - through - self.given.unwanted) if through else 0

    def block(self, through: int) -> tuple[list[int], Answer | None]:
        """The block with the `through`-th entry: its entries, and the solver's answer for those that were not kept."""
        number = (through - 1) // self._k
        return self.entries[number * self._k : (number + 1) * self._k], self._chosen.get(number)

    def reach(self, end: int, scores: Scores, deadline: Deadline, given: Given = Given()) -> More | None:  # noqa: B008
        """Add blocks until the list has `end` entries or is complete, or say how many more hits that takes at least."""
        if (len(self.graph), given) != (self._counted, self.given):
            self._counted, self.given = len(self.graph), given
            self._keep_top(deadline)
            self._recount()
        # Kept hits can fill the page and leave its block open.
        while not self.is_complete and len(self.entries) < end + -end % self._k:
            lacking = max(end - len(self.entries), 1)
            if given.more_top and not scores.closed:
                return More(lacking)
            k = int(min(self._k - len(self.entries) % self._k, self._length - len(self.entries)))
            block = self._block(k, scores, deadline)
            if isinstance(block, More):
                return More(block.count + max(0, lacking - k))
            self._add(block, k)
        return None

    def caps(self) -> list[Cap]:
        """What the list and the documents to hide leave of each cap that the graph could exceed."""
        if not self.graph.sharing:
            return []
        used = mask_of(self.entries) | (1 << self.given.unwanted) - 1
        return [
            Cap(holders, max(0, rule.most - (holders & used).bit_count()))
            for rule in self.graph.sharing
            for holders in rule.crowded.values()
        ]

    def _keep_top(self, deadline: Deadline) -> None:
        unwanted, again, top, _ = self.given
        fresh = [hit for hit in top if not self.entries or hit > self.entries[-1]]
        if fresh or unwanted:
            self.graph.confirm([*range(unwanted), *fresh], deadline.expired)
        for hit in fresh:
            if hit not in again and not self.graph.neighbours[hit] & (1 << unwanted) - 1 and not self.at_its_length:
                self.entries.append(hit)

    def _add(self, block: Answer, k: int) -> None:
        if block.indices:
            self._chosen[len(self.entries) // self._k] = block
        self.entries += block.indices
        for hit in block.indices:
            self._blocked |= self.graph.neighbours[hit]
        self.proved &= block.optimal
        self.timed_out |= block.timed_out
        self.ran_out = len(block.indices) < k
        self._search = None

    def _recount(self) -> None:
        self._blocked = mask_of(self.given.again)
        for hit in (*range(self.given.unwanted), *self.entries):
            self._blocked |= self.graph.neighbours[hit]

    def _block(self, k: int, scores: Scores, deadline: Deadline) -> Answer | More:
        refuted = 0
        while True:
            self._search = self._search or CappedSearch(k, self._algorithm)
            block = self._step(self._search, k, scores, deadline)
            if isinstance(block, More):
                return block
            doubtful = block.indices if refuted < _CONFIRMATIONS else range(max(block.indices, default=0) + 1)
            if self.graph.confirm(doubtful, deadline.expired):
                short = len(block.indices) < k and self._any_full and not scores.closed and not block.timed_out
                return More(k - len(block.indices)) if short else block
            refuted += 1
            self._recount()

    def _step(self, search: CappedSearch, k: int, scores: Scores, deadline: Deadline) -> Answer | More:
        begin = self.entries[-1] + 1 if self.entries else self.given.unwanted
        candidates = ((1 << len(self.graph)) - (1 << begin)) & ~self._blocked
        # Among only k candidates there is nothing to choose: all fit, or the block is not full.
        final = scores.closed or (self._any_full and candidates.bit_count() > k)
        neighbours = self.graph.neighbours
        return search.step_under(
            self.caps(), scores.values, neighbours, candidates, scores.unseen, deadline, final=final
        )
