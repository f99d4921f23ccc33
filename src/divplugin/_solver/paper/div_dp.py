"""div-dp (Algorithm 7): div-astar on each connected component, joined by ⊕."""

from collections.abc import Sequence

from divplugin._solver.bitsets import components
from divplugin._solver.deadline import Deadline
from divplugin._solver.paper.div_astar import AStar
from divplugin._solver.paper.operators import Operators, Table


def div_dp(neighbours: Sequence[int], gains: Sequence[int], alive: int, k: int, deadline: Deadline) -> Table:
    """The table of the subgraph on `alive`. Costs O(k²) for each component, beside its div-astar."""
    operators = Operators(k, deadline)
    table = {0: 0}
    for component in components(neighbours, alive, deadline):
        table = operators.plus(table, AStar(neighbours, gains, component, deadline).table(k))
    return table
