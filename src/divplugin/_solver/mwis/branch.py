"""Branch and reduce on bitsets.

Each weight carries its node's bit below the real weight, so no two sets weigh the same, and the search only has to
find a number: the winning weight spells out the winning set.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from divplugin._solver.bitsets import components, induced, mask_of, members, neighbourhood
from divplugin._solver.deadline import Deadline, OutOfTime, check
from divplugin._solver.mwis.cover import cover_search
from divplugin._solver.mwis.reductions import Reducer
from divplugin._solver.mwis.relaxation import Relaxation, WarmStart
from divplugin._solver.mwis.struction import struct
from divplugin._solver.order import key_mask
from divplugin._solver.stack import Call, run

_SMALL = 32  # up to this many nodes, or from this density, a clique cover is bound enough
_DENSE = 0.85
_FAIRLY_DENSE = 0.17  # and from this density, if the relaxation turns out no better than this
_LOOSE_PERCENT = 120
# Rounds of a relaxation: the fewest, the most, and how many more it may seem to need to close the gap.
_FIRST_ROUNDS = (2, 25, 25)
_LATER_ROUNDS = (1, 5, 3)
_LARGEST_RELAXATION = 6000
_GUARD_BITS = 32  # between a weight and its tie-break


def heaviest(neighbours: Sequence[int], weights: Sequence[int], deadline: Deadline, hint: int = 0) -> list[int]:
    """The heaviest independent set among the first `len(weights)` nodes.

    Of two sets that weigh the same, the one without the last node in which they differ wins. `hint` is any independent
    set; a good one saves time.

    >>> heaviest([0b010, 0b101, 0b010], [7, 10, 7], Deadline(None))
    [0, 2]
    """
    own_bits = (1 << node for node in range(len(weights)))
    return heaviest_flips(neighbours, weights, own_bits, len(weights), 0, deadline, hint)


def heaviest_flips(
    neighbours: Sequence[int],
    weights: Sequence[int],
    flips: Iterable[int],
    width: int,
    welcome: int,
    deadline: Deadline,
    hint: int = 0,
) -> list[int]:
    """The bits that the heaviest independent set flips, where each node flips its own among `width` bits.

    Nodes that are not adjacent have no bit in common. Of two sets that weigh the same, the highest bit in which they
    differ decides: flipping it wins if it is `welcome`, and loses otherwise.
    """
    shift, divisor = width + _GUARD_BITS, math.gcd(*weights) or 1
    keys = []
    for weight, bits in zip(weights, flips, strict=True):
        keys.append((weight // divisor << shift) + 2 * (bits & welcome) - bits)
        if not len(keys) & 511:
            check(deadline)
    alive = mask_of([node for node, key in enumerate(keys) if key > 0])
    floor = sum([keys[node] for node in members(hint & alive)])
    rewired = list(neighbours[: len(keys)])
    alive, best = _kernel(rewired, keys, alive, deadline)
    if alive:
        shared = _Shared(1 << shift, deadline, max(floor, best))
        try:
            best += run(_Search(rewired, keys, shared).best(alive, floor - best, best, 0, None))
        except OutOfTime as late:
            late.found = members(key_mask(shared.found - welcome, width) ^ welcome)
            raise
    return members(key_mask(best - welcome, width) ^ welcome)


def _kernel(neighbours: list[int], weights: list[int], alive: int, deadline: Deadline) -> tuple[int, int]:
    """Apply the reductions and struction, in place, until neither can: the nodes left and the weight gained."""
    taken, changed, untried = 0, alive, alive
    while changed:
        before = alive
        alive, gained = Reducer(neighbours, weights, deadline).reduce(alive, changed)
        if not alive:
            return 0, taken + gained
        untried |= changed | neighbourhood(neighbours, before ^ alive, deadline)
        alive, more, changed = struct(neighbours, weights, alive, untried, deadline)
        taken, untried = taken + gained + more, 0
    return alive, taken


@dataclass
class _Shared:
    """What the searches of one graph and of its renumbered subgraphs have in common."""

    unit: int  # real weights are multiples of this; what is left over is the tie-break
    deadline: Deadline
    found: int  # the heaviest set of the whole graph so far


class _Verdict(NamedTuple):
    """What bounding a connected subgraph showed."""

    floor: int  # the best weight known
    alive: int  # the nodes that may still be in a better set
    pivot: int | None = None  # the node to branch on; none if so many nodes fell that the reductions should go first
    warm: WarmStart | None = None


class _Search:
    def __init__(self, neighbours: Sequence[int], weights: list[int], shared: _Shared) -> None:
        self._neighbours = neighbours
        self._weights = weights
        self._shared = shared
        self._unit = shared.unit
        self._deadline = shared.deadline
        self._reducer = Reducer(neighbours, weights, shared.deadline)

    def best(self, alive: int, floor: int, outside: int, changed: int, warm: WarmStart | None) -> Call[int]:
        """The weight of the heaviest independent set within `alive`, or `floor` if that is more.

        `outside` is the weight of what callers have chosen, and `changed` holds the nodes worth trying to reduce.
        """
        neighbours, mark, taken = self._neighbours, self._reducer.mark(), 0
        while True:
            alive, gained = self._reducer.reduce(alive, changed)
            *others, alive = sorted(components(neighbours, alive, self._deadline), key=int.bit_count) or [0]
            taken += gained
            for other in others:
                taken += yield self.best(other, 0, outside + taken, 0, warm)
            if alive.bit_count() <= _SMALL or self._density(alive) > _DENSE:
                rest = cover_search(neighbours, self._weights, alive, floor - taken, self._deadline)
                break
            if warm is None and alive.bit_count() < 0.7 * len(neighbours):
                rest = yield self._renumbered(alive, floor - taken, outside + taken)
                break
            rest, kept, pivot, warm = self._bound(alive, floor - taken, warm)
            self._shared.found = max(self._shared.found, outside + taken + rest)
            if not kept:
                break
            floor, changed, alive = taken + rest, kept, kept
            if pivot is not None:
                alive ^= 1 << pivot
                free, included = alive & ~neighbours[pivot], taken + self._weights[pivot]
                floor = included + (yield self.best(free, floor - included, outside + included, free, warm))
                changed = neighbours[pivot]
        self._reducer.undo(mark)
        self._shared.found = max(self._shared.found, outside + taken + rest)
        return taken + rest

    def _density(self, alive: int) -> float:
        size = alive.bit_count()
        sample = members(alive)[:: size // 16 + 1]
        return sum([(self._neighbours[node] & alive).bit_count() for node in sample]) / (size * len(sample))

    def _renumbered(self, alive: int, floor: int, outside: int) -> Call[int]:
        """The same search on shorter bitsets."""
        nodes = members(alive)
        neighbours = induced(self._neighbours, nodes, self._deadline)
        search = _Search(neighbours, [self._weights[node] for node in nodes], self._shared)
        return search.best((1 << len(nodes)) - 1, floor, outside, 0, None)

    def _bound(self, alive: int, floor: int, warm: WarmStart | None) -> _Verdict:
        """Tighten the relaxation while that pays, then drop the nodes that it rules out and choose a pivot."""
        if alive.bit_count() > _LARGEST_RELAXATION:
            sample = members(alive)[:: alive.bit_count() // 500 + 1]
            return _Verdict(floor, alive, max(sample, key=lambda node: (self._neighbours[node] & alive).bit_count()))
        relaxation = Relaxation(self._neighbours, self._weights, alive, warm, self._deadline)
        least, most, patience = _FIRST_ROUNDS if warm is None else _LATER_ROUNDS
        for turn in range(most):
            before = relaxation.bound
            relaxation.improve()
            if relaxation.bound > floor:
                floor = max(floor, relaxation.rounded())
            if relaxation.bound <= floor:
                return _Verdict(floor, 0)
            relaxation.separate()
            kept = alive ^ relaxation.hopeless(floor)
            stalled = turn >= least and (before - relaxation.bound) * patience < relaxation.bound - floor
            if stalled or kept.bit_count() < 0.7 * alive.bit_count():
                break
        if 100 * relaxation.bound > _LOOSE_PERCENT * floor and self._density(alive) > _FAIRLY_DENSE:
            return _Verdict(cover_search(self._neighbours, self._weights, kept, floor, self._deadline), 0)
        pivot = None
        if relaxation.bound + (self._unit >> _GUARD_BITS - 1) < floor - self._tie_break(floor) + self._unit:
            kept, pivot = self._settle_tie(kept, self._tie_break(floor))
        if kept.bit_count() < 0.8 * alive.bit_count():
            return _Verdict(floor, kept, None, relaxation.warm_start())
        return _Verdict(floor, kept, relaxation.contested(kept) if pivot is None else pivot, relaxation.warm_start())

    def _settle_tie(self, alive: int, to_beat: int) -> tuple[int, int | None]:
        """Only the tie-break can still improve, and floats cannot see it: the nodes that may help, and a pivot.

        Without this, equal scores would have the search visit every set of the largest size.
        """
        ties = {node: self._tie_break(self._weights[node]) for node in members(alive)}
        most = sum([tie for tie in ties.values() if tie > 0])
        ties = {node: tie for node, tie in ties.items() if most + min(tie, 0) > to_beat}
        if not ties or sum([tie for tie in ties.values() if tie < 0]) > to_beat:
            return mask_of([*ties]), None
        return mask_of([*ties]), max(ties, key=lambda node: abs(ties[node]))

    def _tie_break(self, weight: int) -> int:
        half = self._unit >> 1
        return (weight + half & self._unit - 1) - half
