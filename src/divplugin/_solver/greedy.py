"""The two linear passes over a bitset graph: the greedy answer, and the clique cover that bounds every answer.

Both finish whatever the time. They still ask the deadline, whose owner may want the processor back.
"""

from collections.abc import Sequence

from divplugin._solver.bitsets import members
from divplugin._solver.deadline import Deadline


def greedy(neighbours: Sequence[int], alive: int, k: int, deadline: Deadline) -> list[int]:
    """Take the best node, drop its neighbours, and repeat up to k times."""
    chosen: list[int] = []
    while alive and len(chosen) < k:
        rest = alive & alive - 1
        node = (alive ^ rest).bit_length() - 1
        chosen.append(node)
        alive = rest ^ rest & neighbours[node]
        if not len(chosen) & 511:
            deadline.expired()
    return chosen


def leaders(neighbours: Sequence[int], alive: int, k: int, deadline: Deadline) -> list[int]:
    """Split the nodes into cliques, best first, and return the best node of each of the first k cliques.

    An answer has at most one node in a clique, so its i-th node is never earlier than the i-th leader.
    """
    found: list[int] = []
    steps = 0
    for node in members(alive):
        if len(found) == k:
            break
        common = neighbours[node]
        if common:
            if not alive >> node & 1:
                continue
            common = (common & alive) >> node << node
        found.append(node)
        while common:
            lowest = common ^ common & common - 1
            alive ^= lowest
            common &= neighbours[lowest.bit_length() - 1]
            steps += 1
            if not steps & 511:
                deadline.expired()
    return found
