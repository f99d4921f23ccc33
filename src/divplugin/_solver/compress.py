"""Graph compression (Lemma 7): drop a node when an earlier neighbour has no neighbour that it lacks."""

from collections.abc import Sequence

from divplugin._solver.bitsets import members
from divplugin._solver.deadline import Deadline, check

_PATIENCE = 40  # witnesses tried for one node; a near-clique could otherwise take one for each of its nodes


def compress(neighbours: Sequence[int], alive: int, deadline: Deadline) -> int:
    """What is left of `alive`. The best set of every size survives, ties included: a swap for an earlier node wins.

    Nodes go one at a time, so equal twins do not remove each other. The result holds for this graph only.
    """
    pending = alive
    while pending:
        touched = 0
        for step, node in enumerate(members(pending)):
            if not step & 31:
                check(deadline)
            near = neighbours[node] & alive
            if near >> node and alive >> node & 1 and (dominated := _dominated(neighbours, node, near, deadline)):
                alive ^= dominated
                for count, other in enumerate(members(dominated), 1):
                    touched |= neighbours[other]
                    if not count & 1023:
                        check(deadline)
        pending = touched & alive
    return alive


def _dominated(neighbours: Sequence[int], node: int, near: int, deadline: Deadline) -> int:
    """The later neighbours of `node` that are adjacent to all its other neighbours."""
    suspects = near >> node << node
    dominated = failures = steps = 0
    while suspects and failures < _PATIENCE:
        suspect = suspects.bit_length() - 1
        bit = 1 << suspect
        suspects ^= bit
        if witnesses := near ^ near & neighbours[suspect] ^ bit:
            suspects &= neighbours[witnesses.bit_length() - 1]
            failures += 1
        else:
            dominated |= bit
        steps += 1
        if not steps & 511:
            check(deadline)
    return dominated
