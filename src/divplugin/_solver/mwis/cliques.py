"""Cliques for the linear relaxation: a first supply, and those that a fractional solution overfills."""

from collections.abc import Iterator, Sequence

from divplugin._solver.bitsets import induced, members
from divplugin._solver.deadline import Deadline, check

_OVERFULL = 1.05
_CLIQUES_A_NODE = 4


def edge_cover(neighbours: Sequence[int], alive: int, deadline: Deadline) -> Iterator[int]:
    """Maximal cliques that cover every node of a connected graph, and most of its edges."""
    check(deadline)
    uncovered = {node: neighbours[node] & alive for node in members(alive)}
    for node in uncovered:
        for _ in range(_CLIQUES_A_NODE):
            if not uncovered[node]:
                break
            check(deadline)
            clique = _extend(neighbours, 1 << node, neighbours[node] & uncovered[node])
            clique = _maximal(neighbours, members(clique), alive)
            others = ~clique
            for member in members(clique):
                uncovered[member] &= others
            yield clique


def overfull(
    neighbours: Sequence[int], alive: int, nodes: list[int], shares: list[float], deadline: Deadline
) -> Iterator[int]:
    """Maximal cliques whose `shares` add up to more than one, grown greedily. `nodes` are by ascending share."""
    near = induced(neighbours, nodes, deadline)
    seen = set()
    for start, partners in enumerate(near):
        if not start & 15:
            check(deadline)
        for _ in range(2):
            if not partners:
                break
            clique, share, common, place = 1 << start, shares[start], near[start], partners.bit_length() - 1
            while place >= 0:
                clique |= 1 << place
                share += shares[place]
                common &= near[place]
                place = common.bit_length() - 1
            partners &= ~clique
            if share > _OVERFULL and clique not in seen:
                seen.add(clique)
                yield _maximal(neighbours, [nodes[place] for place in members(clique)], alive)


def _maximal(neighbours: Sequence[int], nodes: list[int], alive: int) -> int:
    clique, common = 0, alive
    for node in nodes:
        clique |= 1 << node
        common &= neighbours[node]
    return _extend(neighbours, clique, common)


def _extend(neighbours: Sequence[int], clique: int, common: int) -> int:
    while common:
        lowest = common ^ common & common - 1
        clique |= lowest
        common &= neighbours[lowest.bit_length() - 1]
    return clique
