"""Branch and bound on a weighted clique cover: cheap steps, and the quickest way through a small or dense graph."""

from collections.abc import Sequence

from divplugin._solver.deadline import Deadline, check


def cover(neighbours: Sequence[int], weights: Sequence[int], alive: int, deadline: Deadline) -> list[tuple[int, int]]:
    """The nodes, clique by clique, each with a bound on the independent sets among it and the nodes before it."""
    order = []
    closed = 0
    while alive:
        common, heaviest, bound = alive, 0, 0
        while common:
            lowest = common ^ common & common - 1
            node = lowest.bit_length() - 1
            alive ^= lowest
            common &= neighbours[node]
            if weights[node] > heaviest:
                heaviest = weights[node]
                bound = closed + heaviest
            order.append((node, bound))
            if not len(order) & 511:
                check(deadline)
        closed = bound
    return order


def cover_search(neighbours: Sequence[int], weights: Sequence[int], alive: int, floor: int, deadline: Deadline) -> int:
    """The weight of the heaviest independent set within `alive`, or `floor` if that is more."""
    best = max(floor, 0)
    stack = [(0, alive, cover(neighbours, weights, alive, deadline))]
    while stack:
        taken, alive, order = stack.pop()
        if not order or taken + order[-1][1] <= best:
            continue
        node = order.pop()[0]
        alive ^= 1 << node
        stack.append((taken, alive, order))
        taken += weights[node]
        if free := alive ^ alive & neighbours[node]:
            check(deadline)
            stack.append((taken, free, cover(neighbours, weights, free, deadline)))
        elif taken > best:
            best = taken
    return best
