"""Graph compression (Lemma 7): drop a node when an earlier neighbour has no neighbour that it lacks."""

from collections.abc import Sequence

from divplugin._solver.bitsets import members, neighbourhood
from divplugin._solver.deadline import Deadline, check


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
            if not neighbours[node] or not alive >> node & 1:
                continue
            near = neighbours[node] & alive
            if (later := near >> node << node) and (dominated := covering(neighbours, near, later, deadline)):
                alive ^= dominated
                touched |= neighbourhood(neighbours, dominated, deadline)
        pending = touched & alive
    return alive


def covering(neighbours: Sequence[int], near: int, suspects: int, deadline: Deadline) -> int:
    """The suspects that are adjacent to every other node of `near`, or some of them.

    A suspect that fails names a witness, which clears all suspects that are not adjacent to it. In a huge near-clique
    each witness clears only a few, so the search gives up after a number of them. Missing a node costs only time.
    """
    patience = 40 if suspects.bit_count() < 1000 else 3
    found = steps = 0
    while suspects and patience:
        suspect = suspects.bit_length() - 1
        bit = 1 << suspect
        suspects ^= bit
        if witnesses := near ^ near & neighbours[suspect] ^ bit:
            suspects &= neighbours[witnesses.bit_length() - 1]
            patience -= 1
        else:
            found |= bit
            steps += 1
            if not steps & 255:
                check(deadline)
    return found
