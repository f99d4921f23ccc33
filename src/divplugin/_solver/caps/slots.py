"""Caps written as edges, so that any of the solver's algorithms can keep them.

A hit gets one node for each slot that it could take in its cap, and with several caps one for each combination. Of two
hits in a cap, the later must take the higher slot, so at most `room` can be chosen. A hit's nodes are ordered by
descending slot. The best set of nodes then gives each hit the highest slot that the later hits leave, so ties between
sets of nodes fall as those between their hits do.
"""

from collections.abc import Sequence
from itertools import accumulate, product
from operator import or_
from typing import NamedTuple

from divplugin._solver.bitsets import members
from divplugin._solver.caps.graph import Cap
from divplugin._solver.deadline import Deadline, check

_MOST_COMBINATIONS = 16
_MOST_EXTRA_NODES = 6_000


class Slotted(NamedTuple):
    """Node i of the graph `neighbours` stands for `hits[i]`."""

    neighbours: list[int]
    hits: list[int]


def affordable(caps: Sequence[Cap]) -> list[Cap]:
    """The caps, each less the hits that would get too many nodes through it. That only loosens them."""
    kept, nodes_of, extra = [], dict[int, int](), 0
    for nodes, room in caps:
        width = min(room, nodes.bit_count() - room + 1)
        for hit in members(nodes):
            before = nodes_of.get(hit, 1)
            if (before > 1 and before * width > _MOST_COMBINATIONS) or extra + before * (width - 1) > _MOST_EXTRA_NODES:
                nodes ^= 1 << hit
            else:
                nodes_of[hit] = before * width
                extra += before * (width - 1)
        kept.append(Cap(nodes, room))
    return kept


def with_slots(neighbours: Sequence[int], alive: int, caps: Sequence[Cap], deadline: Deadline) -> Slotted:
    choices: dict[int, list[list[tuple[int, int]]]] = {}
    for at, (nodes, room) in enumerate(caps):
        spare = nodes.bit_count() - room
        # The n-th hit of a cap never needs a slot above n, nor one lower than the hits after it could fill down to.
        for n, hit in enumerate(members(nodes) if spare > 0 else ()):
            slots = range(min(n, room - 1), max(0, n - spare) - 1, -1)
            choices.setdefault(hit, []).append([(at, slot) for slot in slots])
    hits: list[int] = []
    places: list[tuple[tuple[int, int], ...]] = []
    own: dict[int, int] = {}
    for hit in members(alive):
        start = len(places)
        places += product(*choices.get(hit, ()))
        hits += [hit] * (len(places) - start)
        own[hit] = (1 << len(places)) - (1 << start)
    return Slotted(_edges(neighbours, alive, caps, own, hits, places, deadline), hits)


def _edges(
    neighbours: Sequence[int],
    alive: int,
    caps: Sequence[Cap],
    own: dict[int, int],
    hits: list[int],
    places: list[tuple[tuple[int, int], ...]],
    deadline: Deadline,
) -> list[int]:
    in_slot = [[0] * room for _, room in caps]
    for node, place in enumerate(places):
        for at, slot in place:
            in_slot[at][slot] |= 1 << node
    up_to = [list(accumulate(slots, or_)) for slots in in_slot]
    from_on = [list(accumulate(reversed(slots), or_))[::-1] for slots in in_slot]
    similar = dict(own)
    for step, hit in enumerate(own):
        if not step & 63:
            check(deadline)
        for other in members(near) if (near := neighbours[hit] & alive) else ():
            similar[hit] |= own[other]
    edges = []
    for node, (hit, place) in enumerate(zip(hits, places, strict=True)):
        near, earlier = similar[hit], (1 << node) - 1
        for at, slot in place:
            near |= from_on[at][slot] & earlier | up_to[at][slot] & ~earlier
        edges.append(near ^ 1 << node)
    return edges
