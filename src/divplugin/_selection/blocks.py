"""The diversified list, built in blocks of k, without I/O.

Each block is the best set among the hits that are neither in an earlier block nor similar to a hit in one, within what
those leave of the caps. Any such hit that came before the end of an optimal block would have improved it, so each block
lies wholly after the one before, and the list is in the engine's order. Only a cap for each block breaks that order, as
it holds hits back for later ones.

An entry of the list is a *place*, which has the score of the hit that was chosen. Under `prefer` a copy of that hit may
be shown there. Both then keep what is similar to them out of later blocks, so that those too lie further down.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from divplugin._selection.copies import Preference
from divplugin._selection.stand_ins import LeftOut, Problem, StandIns, Wanted
from divplugin._similarity.graph import Graph
from divplugin._solver.bitsets import mask_of, members
from divplugin._solver.caps.graph import Cap, CappedGraph
from divplugin._solver.caps.search import CappedSearch
from divplugin._solver.deadline import Deadline
from divplugin._solver.paper.div_search import Answer, More

_CONFIRMATIONS = 3


class Scores(NamedTuple):
    """The scores of the hits in the graph. No other hit scores above `unseen`, which is None if there is no other.

    `closed` means that no more will be read. Neither says anything of the hits that were `left_out`.
    """

    values: Sequence[float]
    unseen: float | None
    closed: bool
    preference: Preference | None = None
    left_out: Sequence[LeftOut] = ()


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
    """`entries` are nodes of the graph, and `copies` has the node that is shown for each one that gave up its place.

    With `any_full`, the best block among the hits at hand is taken if it is full, without a proof for the unread ones.
    `length` ends the list early.
    """

    def __init__(
        self, graph: Graph, k: int, algorithm: str, *, any_full: bool = False, length: int | None = None
    ) -> None:
        self.graph = graph
        self.entries: list[int] = []
        self.copies: dict[int, int] = {}
        self.given = Given()
        self.exact = algorithm != "greedy"
        self.proved = True
        self.timed_out = False
        self.fell_short = False
        """Some block has fewer than k entries."""
        self.ran_out = False
        """No further block can be made of the hits at hand."""
        self.missed_hits = False
        """Some hits were not read that `prefer` had to look at, or that a block had stand-ins for."""
        self._k = k
        self._algorithm = algorithm
        self._any_full = any_full
        self._length = math.inf if length is None else length
        self._holds_back = any(rule.per_block for rule in graph.sharing)
        self._counted = -1
        self._search: CappedSearch | None = None
        # Where each block begins. The last one is open, and has only kept hits so far.
        self._starts = [0]
        self._chosen: dict[int, Answer] = {}
        self._blocked = self._passed_over = 0

    def follow(self, earlier: "Blocks") -> None:
        """Begin with a list from another graph. Here its `nodes` come right after the `unwanted` ones."""
        renumbered = {node: at for at, node in enumerate(earlier.nodes, earlier.given.unwanted)}
        self.entries = [renumbered[place] for place in earlier.entries]
        self.copies = {renumbered[place]: renumbered[copy] for place, copy in earlier.copies.items()}
        self.proved, self.timed_out, self.fell_short = earlier.proved, earlier.timed_out, earlier.fell_short
        self._starts, self._chosen = list(earlier._starts), dict(earlier._chosen)
        self._passed_over = earlier.hidden(len(earlier.entries))
        self.graph.confirm(self.nodes, lambda: None)

    @property
    def nodes(self) -> list[int]:
        """The entries, then the copies."""
        return [*self.entries, *self.copies.values()]

    @property
    def at_its_length(self) -> bool:
        return len(self.entries) >= self._length

    @property
    def is_complete(self) -> bool:
        return self.ran_out or self.at_its_length

    def shown(self, places: Sequence[int]) -> list[int]:
        return [self.copies.get(place, place) for place in places]

    def hidden(self, through: int) -> int:
        """The hits that were passed over up to the `through`-th entry, apart from those that were only held back."""
        if not through:
            return 0
        places = self.entries[: self.extent(through).stop]
        passed = (2 << max(self.entries[:through])) - (1 << self.given.unwanted) & ~mask_of(self.shown(places))
        if self._holds_back:
            barred = self.similar_to(places) | mask_of(places)
            for holders, room in self.caps(places):
                barred |= 0 if room else holders
            passed &= barred
        return max(self._passed_over, passed.bit_count())

    def extent(self, through: int) -> slice:
        """Of the block with the `through`-th entry."""
        after = max(1, bisect_left(self._starts, through))
        return slice(self._starts[after - 1], self._starts[after] if after < len(self._starts) else len(self.entries))

    def block(self, through: int) -> tuple[list[int], Answer | None]:
        """The block with the `through`-th entry: its entries, and the solver's answer for those that were not kept."""
        extent = self.extent(through)
        return self.entries[extent], self._chosen.get(extent.start)

    def reach(self, end: int, scores: Scores, deadline: Deadline, given: Given = Given()) -> More | None:  # noqa: B008
        """Add blocks until the list has `end` entries or is complete, or say how many more hits that takes at least."""
        if (len(self.graph), given) != (self._counted, self.given):
            self._counted, self.given = len(self.graph), given
            self._keep_top(deadline)
            self._recount(deadline)
        # Kept hits can fill the page and leave its block open.
        while not self.is_complete and self._starts[-1] < end:
            lacking, kept = max(end - len(self.entries), 1), self.entries[self._starts[-1] :]
            if given.more_top and not scores.closed:
                return More(lacking)
            k = int(min(self._k - len(kept), self._length - len(self.entries)))
            block = self._block(k, scores, deadline)
            if isinstance(block, More):
                return replace(block, count=block.count + max(0, lacking - k))
            if (unread := self._unread_copies(kept, block, scores)) and not scores.closed and not block.timed_out:
                return More(unread + max(0, lacking - k))
            self.missed_hits |= unread > 0
            self._add(block, k, deadline)
            if scores.preference and block.indices:
                self.give_way(scores.preference, deadline.expired)
        return None

    def tentative(self) -> list[int]:
        """The entries, and greedy's choice for the open block."""
        caps, _, neighbours, candidates = self._problem(())
        return self.entries + CappedGraph(neighbours, Deadline(None), candidates, caps).greedy(self._k)

    def give_way(self, preference: Preference, pause: Callable[[], object]) -> None:
        """Each hit that was chosen for the last block, in turn, gives its place to the first of its copies."""
        places, chosen = self.block(len(self.entries))
        earlier, shown, graph = self.entries[: len(self.entries) - len(places)], list(places), self.graph
        settled = self._with_copies(earlier)
        graph.compare_with_all([*settled, *places], pause)
        within_reach = (1 << preference.horizon(places)) - 1 & ~mask_of(self.given.again)
        caps = self.caps(earlier) + self._caps_of_a_block(())
        for at in range(len(places) - len(chosen.indices) if chosen else len(places), len(places)):
            if not (similar := graph.neighbours[places[at]] & within_reach):
                continue
            pause()
            others = mask_of(shown[:at] + shown[at + 1 :])
            for holders, room in caps:
                similar &= -1 if (holders & others).bit_count() < room else ~holders
            others |= mask_of(settled)
            copies = [hit for hit in members(similar) if not graph.neighbours[hit] & others]
            if (best := preference.first([places[at], *copies])) != places[at]:
                shown[at] = self.copies[places[at]] = best
                graph.compare_with_all([best], pause)
                self._blocked |= graph.neighbours[best]

    def caps(self, places: Sequence[int]) -> list[Cap]:
        """What these entries and the documents to hide leave of each cap of the list that the graph could exceed.

        A hit and the copy in its place count as one where they share a cap.
        """
        rules = [rule for rule in self.graph.sharing if not rule.per_block]
        if not rules:
            return []
        used, caps = mask_of(self._with_copies(places)), []
        pairs = [1 << place | 1 << self.copies[place] for place in places if place in self.copies]
        for rule in rules:
            for holders in rule.crowded.values():
                count = (holders & used).bit_count()
                count -= sum(pair & holders == pair for pair in pairs) if count > 1 else 0
                caps.append(Cap(holders, max(0, rule.most - count)))
        return caps

    def similar_to(self, places: Sequence[int]) -> int:
        """The hits that these entries, their copies and the documents to hide keep out."""
        similar = mask_of(self.given.again)
        for node in self._with_copies(places):
            similar |= self.graph.neighbours[node]
        return similar

    def _caps_of_a_block(self, kept: Sequence[int]) -> list[Cap]:
        used, rules = mask_of(kept), [rule for rule in self.graph.sharing if rule.per_block]
        return [
            Cap(holders, max(0, rule.most - (holders & used).bit_count()))
            for rule in rules
            for holders in rule.crowded.values()
        ]

    def _with_copies(self, places: Sequence[int]) -> list[int]:
        """All that keeps other hits out, if these are the entries."""
        return [*range(self.given.unwanted), *places, *(self.copies[at] for at in places if at in self.copies)]

    def _keep_top(self, deadline: Deadline) -> None:
        unwanted, again, top, _ = self.given
        last = max(self.entries, default=-1)
        fresh = [hit for hit in top if hit > last]
        if fresh or unwanted:
            self.graph.confirm([*range(unwanted), *fresh], deadline.expired)
        for hit in fresh:
            if hit not in again and not self.graph.neighbours[hit] & (1 << unwanted) - 1 and not self.at_its_length:
                self.entries.append(hit)
                if len(self.entries) == self._starts[-1] + self._k:
                    self._starts.append(len(self.entries))

    def _unread_copies(self, kept: list[int], block: Answer, scores: Scores) -> int:
        if not scores.preference or not block.indices or scores.unseen is None:
            return 0
        return max(0, scores.preference.horizon(kept + block.indices) - len(self.graph))

    def _add(self, block: Answer, k: int, deadline: Deadline) -> None:
        if block.indices:
            self._chosen[self._starts[-1]] = block
        self.entries += block.indices
        if self._holds_back:
            self.graph.compare_with_all(block.indices, deadline.expired)
        for hit in block.indices:
            self._blocked |= self.graph.neighbours[hit]
        is_empty, is_short = len(self.entries) == self._starts[-1], len(block.indices) < k
        self.proved &= block.optimal
        self.timed_out |= block.timed_out
        self.fell_short |= is_short
        self.ran_out = is_short and (is_empty or block.timed_out or not self._holds_back)
        self._starts += [] if is_empty else [len(self.entries)]
        self._search = None

    def _recount(self, deadline: Deadline) -> None:
        if self._holds_back:
            # Only an edge tells a hit that is hidden from one that is held back.
            self.graph.compare_with_all(self._with_copies(self.entries), deadline.expired)
        self._blocked = self.similar_to(self.entries)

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
            self._recount(deadline)

    def _step(self, search: CappedSearch, k: int, scores: Scores, deadline: Deadline) -> Answer | More:
        problem = self._problem(scores.values)
        # Among only k candidates there is nothing to choose: all fit, or the block is not full.
        final = scores.closed or (self._any_full and problem.candidates.bit_count() > k)
        if not (rooms := self._rooms(scores.left_out)):
            return search.step_under(*problem, scores.unseen, deadline, final=final)
        stand_ins = StandIns(problem, rooms, k)
        block = CappedSearch(k, self._algorithm).step_under(*stand_ins.problem, scores.unseen, deadline, final=final)
        if isinstance(block, More):
            return block
        if not (groups := stand_ins.groups_in(block.indices)):
            return replace(block, indices=stand_ins.hits_in(block.indices))
        if not block.timed_out and (scores.unseen is None or not scores.closed):
            return Wanted(len(groups), groups)
        self.missed_hits = True
        at_hand = search.step_under(*problem, None, deadline)
        assert isinstance(at_hand, Answer)
        timed_out = block.timed_out or at_hand.timed_out
        return replace(at_hand, upper_bound=block.upper_bound, optimal=False, timed_out=timed_out)

    def _problem(self, scores: Sequence[float]) -> Problem:
        begin = self.entries[-1] + 1 if self.entries and not self._holds_back else self.given.unwanted
        candidates = ((1 << len(self.graph)) - (1 << begin)) & ~self._blocked
        caps = self.caps(self.entries)
        if self._holds_back:
            candidates &= ~mask_of(self.nodes)
            caps += self._caps_of_a_block(self.entries[self._starts[-1] :])
        return Problem(caps, scores, self.graph.neighbours, candidates)

    def _rooms(self, left_out: Sequence[LeftOut]) -> list[tuple[LeftOut, int]]:
        """Of the values that have room in the open block. One that was left out after the graph's end lacks no hit."""
        if not left_out:
            return []
        used = {False: mask_of(self._with_copies(self.entries)), True: mask_of(self.entries[self._starts[-1] :])}
        rooms = ((value, value.most - (value.holders & used[value.per_block]).bit_count()) for value in left_out)
        return [(value, room) for value, room in rooms if room > 0 and value.start <= len(self.graph)]
