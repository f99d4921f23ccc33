"""The proof for a block when the hits with some values were not read to the end.

Such a value gets as many *stand-ins* as its cap has room for. They come right after the last hit that was read before
it was left out, with that hit's score, and are similar to nothing. Any set with unread hits of the value is no better,
and ends no earlier, than the same set with stand-ins in their place. So a best set without a stand-in is the best of
all.
"""

from bisect import bisect_right
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from divplugin._solver.caps.graph import Cap
from divplugin._solver.paper.div_search import More


class LeftOut(NamedTuple):
    """From node `start` on, a `group`'s hits are missing. Of them and its `holders`, `most` may be in the list, or
    `per_block`."""

    group: Hashable
    start: int
    holders: int
    most: int
    per_block: bool


@dataclass(frozen=True)
class Wanted(More):
    """The best set has stand-ins, so these `groups` must be read further."""

    groups: frozenset[Hashable]


class Problem(NamedTuple):
    """The choice of one block, in the solver's terms."""

    caps: list[Cap]
    scores: Sequence[float]
    neighbours: Sequence[int]
    candidates: int


class StandIns:
    """The `problem` with stand-ins among its nodes. Each value that is left out comes with the room that it has."""

    def __init__(self, plain: Problem, rooms: Sequence[tuple[LeftOut, int]], k: int) -> None:
        rooms = sorted(rooms, key=lambda each: each[0].start)
        self._widths = Counter[int]()
        self._groups: dict[int, Hashable] = {}
        own = []
        for value, room in rooms:
            first, count = value.start + len(self._groups), min(room, k)
            self._groups |= dict.fromkeys(range(first, first + count), value.group)
            self._widths[value.start] += count
            own.append((1 << count) - 1 << first)
        replaced = {Cap(value.holders, room) for value, room in rooms}
        caps = [Cap(self._spread(cap.nodes), cap.room) for cap in plain.caps if cap not in replaced]
        caps += [
            Cap(self._spread(value.holders) | nodes, room) for (value, room), nodes in zip(rooms, own, strict=True)
        ]
        scores, neighbours = list(plain.scores), [near and self._spread(near) for near in plain.neighbours]
        for start, width in reversed(self._widths.items()):
            scores[start:start], neighbours[start:start] = [scores[start - 1]] * width, [0] * width
        self.problem = Problem(caps, scores, neighbours, self._spread(plain.candidates) | sum(own))

    def groups_in(self, chosen: list[int]) -> frozenset[Hashable]:
        return frozenset(self._groups[node] for node in chosen if node in self._groups)

    def hits_in(self, chosen: list[int]) -> list[int]:
        """As nodes of the plain problem."""
        stand_ins = list(self._groups)
        return [node - bisect_right(stand_ins, node) for node in chosen if node not in self._groups]

    def _spread(self, nodes: int) -> int:
        for start, width in reversed(self._widths.items()):
            nodes = nodes >> start << start + width | nodes & (1 << start) - 1
        return nodes
