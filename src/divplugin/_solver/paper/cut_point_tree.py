"""Cut points and the cut point tree (Algorithm 9)."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from divplugin._solver.bitsets import first
from divplugin._solver.deadline import Deadline, check


@dataclass
class CpNode:
    """A cut point, the subgraph between it and its parent, and what hangs below it without a further cut point."""

    cut_point: int
    entry_graph: int = 0
    left_graph: int = 0
    subnodes: list[int] = field(default_factory=list)  # places in the tree's list


@dataclass
class _Branch:
    """A subtree of the depth-first search, and its cut point with the most nodes below it."""

    root: int
    nodes: int
    reach: int
    cut_point: int | None = None
    below: int = 0


def cptree(neighbours: Sequence[int], component: int, deadline: Deadline) -> list[CpNode]:
    """The cptree of a connected graph, parents before children; empty if it has no cut point.

    The root leaves the smallest largest component. Every other node has the smallest entry graph, as Algorithm 9 says
    (the paper's text says the largest), which makes a tree one pass with empty entry graphs.
    """
    start = first(component)
    hanging = _hanging(neighbours, component, start, deadline)
    if len(hanging[start]) == 1:
        del hanging[start]
    if not hanging:
        return []
    root = min(hanging, key=lambda node: _largest_component(hanging[node], component.bit_count()))
    hanging = _hanging(neighbours, component, root, deadline)
    tree = [CpNode(root)]
    for parent in tree:
        check(deadline)
        for branch in hanging[parent.cut_point]:
            if branch.cut_point is None:
                parent.left_graph |= branch.nodes
                continue
            below = sum(lower.nodes for lower in hanging[branch.cut_point])
            parent.subnodes.append(len(tree))
            tree.append(CpNode(branch.cut_point, branch.nodes ^ below ^ 1 << branch.cut_point))
    return tree


def _largest_component(branches: list[_Branch], size: int) -> int:
    sizes = [branch.nodes.bit_count() for branch in branches]
    return max(*sizes, size - 1 - sum(sizes))


def _hanging(neighbours: Sequence[int], component: int, root: int, deadline: Deadline) -> dict[int, list[_Branch]]:
    """For each node, the subgraphs that reach `root` only through it: Tarjan's search, on bitsets."""
    hanging: dict[int, list[_Branch]] = {}
    unvisited = component ^ 1 << root
    path = [_Branch(root, 1 << root, 0)]
    while True:
        branch = path[-1]
        if onward := neighbours[branch.root] & unvisited:
            node = onward.bit_length() - 1
            unvisited ^= 1 << node
            path.append(_Branch(node, 1 << node, neighbours[node] & component))
            continue
        check(deadline)
        path.pop()
        if not path:
            return hanging
        below = sum(lower.nodes.bit_count() for lower in hanging.get(branch.root, ()))
        if below > branch.below:
            branch.cut_point, branch.below = branch.root, below
        parent = path[-1]
        if branch.reach & ~branch.nodes == 1 << parent.root:
            hanging.setdefault(parent.root, []).append(branch)
        parent.nodes |= branch.nodes
        parent.reach |= branch.reach
        if branch.below > parent.below:
            parent.cut_point, parent.below = branch.cut_point, branch.below
