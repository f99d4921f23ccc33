"""Weighted struction: a reduction that rewires the graph, so it runs once, before the search.

A node v is in the heaviest set unless some independent set of its neighbours outweighs it. So v is counted in, and v
and its neighbours give way to one node for each such set, which weighs the difference. The new nodes exclude each other
and whatever their sets excluded. Folding a node with two neighbours is the smallest case.
"""

from divplugin._solver.bitsets import first, members, neighbourhood
from divplugin._solver.deadline import Deadline, check

_MOST_NEIGHBOURS = 10
_MOST_SETS = 60


def struct(
    neighbours: list[int], weights: list[int], alive: int, pending: int, deadline: Deadline
) -> tuple[int, int, int]:
    """Apply struction to `pending` nodes, in place, wherever it leaves fewer nodes.

    Returns the nodes left, the weight gained, and the nodes whose surroundings changed.
    """
    gained = changed = 0
    for step, node in enumerate(members(pending & alive)):
        if not step & 15:
            check(deadline)
        near = neighbours[node] & alive
        if not alive >> node & 1 or near.bit_count() > _MOST_NEIGHBOURS:
            continue
        rivals = _rivals(neighbours, weights, near, weights[node])
        if rivals is not None:
            gained += weights[node]
            alive ^= near | 1 << node
            changed |= neighbourhood(neighbours, near, deadline)
            alive |= _replace(neighbours, weights, alive, members(near), rivals)
    return alive, gained, changed


def _rivals(neighbours: list[int], weights: list[int], near: int, weight: int) -> list[tuple[int, int]] | None:
    """For each independent set within `near` that outweighs `weight`: by how much, and what it is adjacent to.

    None if there are more such sets than nodes in `near`, or too many sets to go through.
    """
    rivals, room, steps = [], near.bit_count(), _MOST_SETS
    stack = [(near, -weight, 0)]
    while stack:
        free, excess, adjacent = stack.pop()
        while free:
            node = first(free)  # most likely the heaviest, so a hopeless search ends soon
            free &= free - 1
            larger = free ^ free & neighbours[node], excess + weights[node], adjacent | neighbours[node]
            if larger[1] > 0:
                rivals.append(larger[1:])
            steps -= 1
            if len(rivals) > room or not steps:
                return None
            if larger[0]:
                stack.append(larger)
    return rivals


def _replace(
    neighbours: list[int], weights: list[int], outside: int, vacant: list[int], rivals: list[tuple[int, int]]
) -> int:
    """Give the rivals the numbers of `vacant` nodes, heaviest first, and return those."""
    vacant = vacant[: len(rivals)]
    clique = sum([1 << node for node in vacant])
    for node, (weight, adjacent) in zip(vacant, sorted(rivals, reverse=True), strict=True):
        bit = 1 << node
        for other in members((neighbours[node] ^ adjacent) & outside):
            neighbours[other] ^= bit
        neighbours[node], weights[node] = adjacent & outside | clique ^ bit, weight
    return clique
