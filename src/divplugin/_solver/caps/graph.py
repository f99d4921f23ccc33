"""A diversity graph with caps, and the hits that caps make needless."""

from collections.abc import Sequence
from typing import NamedTuple

from divplugin._solver.bitsets import first, mask_of, members, neighbourhood
from divplugin._solver.deadline import Deadline, check
from divplugin._solver.graphs.bitgraph import BitGraph
from divplugin._solver.paper.compression import covering


class Cap(NamedTuple):
    """At most `room` of the `nodes`, a bitset, may be chosen."""

    nodes: int
    room: int


class CappedGraph(BitGraph):
    """Only `greedy` and `leaders` know the caps. The rest describes the graph without them, whose bounds hold."""

    def __init__(self, neighbours: Sequence[int], deadline: Deadline, candidates: int, caps: Sequence[Cap]) -> None:
        candidates, self.caps = binding(candidates & (1 << len(neighbours)) - 1, caps)
        super().__init__(neighbours, deadline, candidates)
        self._caps_of: dict[int, list[int]] = {}
        self._known = 0

    def greedy(self, k: int, start: Sequence[int] = ()) -> list[int]:
        chosen, free, taken = list(start), self._free(start), mask_of(start)
        rooms = [room - (nodes & taken).bit_count() for nodes, room in self.caps]
        for (nodes, _), room in zip(self.caps, rooms, strict=True):
            free &= -1 if room else ~nodes
        while free and len(chosen) < k:
            node = first(free)
            chosen.append(node)
            free &= ~(1 << node | self._neighbours[node])
            for at in self._caps_with(node):
                rooms[at] -= 1
                free &= -1 if rooms[at] else ~self.caps[at].nodes
            if not len(chosen) & 511:
                self._deadline.expired()
        return sorted(chosen)

    def leaders(self, k: int) -> list[int]:
        """A clique that lies within a cap counts towards it. Once a cap has had its room, the rest of it is covered."""
        neighbours, uncovered, rooms = self._neighbours, self._alive, [cap.room for cap in self.caps]
        found: list[int] = []
        while uncovered and len(found) < k:
            found.append(node := first(uncovered))
            clique = self._clique(node, uncovered) if neighbours[node] else 1 << node
            uncovered ^= clique
            if around := [at for at in self._caps_with(node) if not clique & ~self.caps[at].nodes]:
                at = max(around, key=lambda at: (self.caps[at].nodes & uncovered).bit_count() / rooms[at])
                rooms[at] -= 1
                uncovered &= -1 if rooms[at] else ~self.caps[at].nodes
            if not len(found) & 511:
                self._deadline.expired()
        return found

    def _caps_with(self, node: int) -> list[int]:
        """Worked out only as far down as it is asked for."""
        if node >= self._known:
            end = 4 * node + 64
            further = (1 << end) - (1 << self._known)
            for at, cap in enumerate(self.caps):
                for member in members(cap.nodes & further):
                    self._caps_of.setdefault(member, []).append(at)
            self._known = end
        return self._caps_of.get(node, [])


def binding(alive: int, caps: Sequence[Cap]) -> tuple[int, list[Cap]]:
    """The nodes that are in no full cap, and the caps that those could exceed."""
    for nodes, room in caps:
        alive &= -1 if room > 0 else ~nodes
    return alive, [Cap(nodes & alive, room) for nodes, room in caps if (nodes & alive).bit_count() > max(room, 0)]


def reduced(neighbours: Sequence[int], alive: int, caps: Sequence[Cap], deadline: Deadline) -> tuple[int, list[Cap]]:
    """Drop the nodes that an earlier one can always replace. The best set of every size survives, ties included."""
    while True:
        check(deadline)
        alive, kept = binding(alive, caps)
        if not kept:
            return alive, kept
        before, caps = alive, kept
        alive = _within_rooms(neighbours, alive, kept, deadline)
        if alive == before:
            alive = _compressed(neighbours, alive, kept, deadline)
        if alive == before:
            return alive, kept


def _within_rooms(neighbours: Sequence[int], alive: int, caps: list[Cap], deadline: Deadline) -> int:
    """Once a cap could be filled with nodes that nothing else constrains, one of those can replace any later node."""
    tied = neighbourhood(neighbours, alive, deadline)
    in_a_cap = 0
    for nodes, _ in caps:
        tied |= in_a_cap & nodes
        in_a_cap |= nodes
    for nodes, room in caps:
        free = nodes & ~tied
        if free.bit_count() >= room:
            for _ in range(room - 1):
                free &= free - 1
            alive &= ~nodes | free ^ free - 1
    return alive


def _compressed(neighbours: Sequence[int], alive: int, caps: list[Cap], deadline: Deadline) -> int:
    """Lemma 7, where the node that goes must also be in every cap of the one that stays."""
    linked = alive & neighbourhood(neighbours, alive, deadline)
    in_its_caps: dict[int, int] = {}
    for nodes, _ in caps:
        for node in members(nodes & linked):
            in_its_caps[node] = in_its_caps.get(node, -1) & nodes
    for step, node in enumerate(members(linked)):
        if not step & 31:
            check(deadline)
        near = neighbours[node] & alive if alive >> node & 1 else 0
        if later := near >> node << node & in_its_caps.get(node, -1):
            alive ^= covering(neighbours, near, later, deadline)
    return alive
