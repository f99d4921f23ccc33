"""div-cut (Algorithms 8 and 10): tables of sizes by compression, components and cut points."""

from collections.abc import Sequence
from itertools import accumulate

from divplugin._solver.bitsets import components, members
from divplugin._solver.deadline import check
from divplugin._solver.paper.compression import compress
from divplugin._solver.paper.cut_point_tree import CpNode, cptree
from divplugin._solver.paper.operators import Operators, Table
from divplugin._solver.stack import Call, run

_MEMO_BYTES = 24 << 20
_TINY = 8  # up to this many nodes, branching is quicker than looking for cut points


class DivCut:
    """Tables for subgraphs of one graph. Keys are `len(gains)` bits wide.

    Where the paper hands a subgraph without cut points to div-astar, this removes its busiest node and cuts again.
    The paper's marks are bitsets here, so a node marked twice stays marked.
    """

    def __init__(self, neighbours: Sequence[int], gains: Sequence[int], operators: Operators) -> None:
        self._neighbours = neighbours
        self._gains = gains
        self._operators = operators
        self._deadline = operators.deadline
        self._memo: dict[int, Table] = {}
        self._memo_bytes = 0

    def table(self, alive: int) -> Table:
        return run(self._div_cut(alive))

    def _div_cut(self, alive: int) -> Call[Table]:
        table, singles = {0: 0}, []
        if alive & alive - 1:
            alive = compress(self._neighbours, alive, self._deadline)
        for component in components(self._neighbours, alive, self._deadline):
            if not component & component - 1:
                singles.append(component.bit_length() - 1)
                continue
            if (result := self._memo.get(component)) is None:
                result = yield self._connected(component)
                self._remember(component, result)
            table = self._operators.plus(table, result)
        if not singles:
            return table
        best_first = map(self._key, sorted(singles)[: self._operators.k])
        return self._operators.plus(table, dict(enumerate(accumulate(best_first, initial=0))))

    def _connected(self, component: int) -> Call[Table]:
        tree = cptree(self._neighbours, component, self._deadline) if component.bit_count() > _TINY else []
        if not tree:
            busiest = max(members(component), key=lambda node: (self._neighbours[node] & component).bit_count())
            tree = [CpNode(busiest, left_graph=component ^ 1 << busiest)]
        results: dict[int, tuple[Table, Table]] = {}
        for place in reversed(range(len(tree))):
            below = [(tree[sub], results.pop(sub)) for sub in tree[place].subnodes]
            excluded = yield self._cp_search(tree[place], below, 0)
            included = yield self._cp_search(tree[place], below, self._neighbours[tree[place].cut_point])
            results[place] = excluded, self._operators.plus(included, {1: self._key(tree[place].cut_point)})
        return self._operators.times(*results[0])

    def _cp_search(self, node: CpNode, below: list[tuple[CpNode, tuple[Table, Table]]], marked: int) -> Call[Table]:
        """cp-search: the table of everything under a cut point, less the `marked` nodes."""
        plus, times = self._operators.plus, self._operators.times
        check(self._deadline)
        table: Table = yield self._div_cut(node.left_graph & ~marked)
        for sub, (excluded, included) in below:
            entry = sub.entry_graph & ~marked
            result = plus(excluded, (yield self._div_cut(entry)))
            if not marked >> sub.cut_point & 1:
                result = times(result, plus(included, (yield self._div_cut(entry & ~self._neighbours[sub.cut_point]))))
            table = plus(table, result)
        return table

    def _key(self, node: int) -> int:
        return (self._gains[node] << len(self._gains)) - (1 << node)

    def _remember(self, component: int, table: Table) -> None:
        self._memo_bytes += (len(table) + 2) * (100 + len(self._gains) // 7)
        if self._memo_bytes > _MEMO_BYTES:
            self._memo.clear()
            self._memo_bytes = 0
        self._memo[component] = table
