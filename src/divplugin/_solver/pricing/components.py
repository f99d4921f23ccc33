"""A graph as its isolated nodes and its connected components. Under a price each component is a problem of its own."""

from bisect import bisect_left, bisect_right, insort
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from operator import neg
from typing import NamedTuple, TypeAlias

from divplugin._solver.deadline import OutOfTime
from divplugin._solver.graphs.interface import Graph
from divplugin._solver.order import gains

Solved: TypeAlias = list[tuple[tuple[int, int], list[int]]]
"""A component's best places at some prices, by depth of price."""

_REMEMBERED = 32
_WORTH_KEEPING = range(8, 3000)  # sizes of components


class Price(NamedTuple):
    """Each node costs `amount`, and only nodes below `limit` are on offer.

    The limit falls where the worths reach the amount. Among nodes worth exactly that it acts as a finer price, which
    lets them in one by one. So a `Price` is still one number to the order of sets, and sizes grow as it falls.
    """

    amount: int
    limit: int

    def depth(self) -> tuple[int, int]:
        """Sorts prices from the highest to the lowest."""
        return -self.amount, self.limit


def prices_at(amount: int, worths: Sequence[int]) -> tuple[Price, Price]:
    """The price `amount` without the nodes worth exactly that, and with them."""
    return Price(amount, bisect_left(worths, -amount, key=neg)), Price(amount, bisect_right(worths, -amount, key=neg))


@dataclass
class Part:
    """A connected component. `nodes[i]` is the hit that its own graph calls i; a *place* is such an i."""

    nodes: list[int]
    graph: Graph
    solved: Solved = field(default_factory=list)
    base: int = 0  # what was taken off every worth; `solved` adds it back, so that it outlives a search

    def hits(self, places: Iterable[int]) -> list[int]:
        return [self.nodes[place] for place in places]

    def places(self, hits: set[int]) -> list[int]:
        return [place for place, node in enumerate(self.nodes) if node in hits]

    def priced(self, price: Price, worths: Sequence[int]) -> list[int]:
        """The best set at a price. Between two prices with the same best set, that set is the best too."""
        count = bisect_left(self.nodes, price.limit)
        if count < 2:
            return self.nodes[:count]
        depth = -price.amount - self.base, count
        at = bisect_left(self.solved, (depth, []))
        around = [places for _, places in self.solved[max(at - 1, 0) : at + 1]]
        if at < len(self.solved) and (self.solved[at][0] == depth or (at and around[0] == around[1])):
            return self.hits(around[-1])
        weights = gains([worths[node] for node in self.nodes[:count]], price.amount, count)
        hint = max(around, key=lambda places: sum([weights[place] for place in places if place < count]), default=[])
        places = self.graph.heaviest(weights, hint)
        insort(self.solved, (depth, places))
        if len(self.solved) > _REMEMBERED:
            del self.solved[0 if at else -1]
        return self.hits(places)

    def pieces(self, places: list[int]) -> "Pieces":
        """The subgraph on some of the places."""
        singles, components = self.graph.split(places)
        return Pieces(self.hits(singles), [Part(self.hits(inner), graph) for inner, graph in components])


@dataclass
class Pieces:
    """Isolated nodes, ascending, and components."""

    singles: list[int]
    parts: list[Part]

    @staticmethod
    def union(many: Sequence["Pieces"]) -> "Pieces":
        singles = sorted([node for pieces in many for node in pieces.singles])
        return Pieces(singles, [part for pieces in many for part in pieces.parts])

    def priced(self, price: Price, worths: Sequence[int]) -> list[int]:
        chosen = self.singles[: bisect_left(self.singles, price.limit)]
        for part in self.parts:
            try:
                chosen += part.priced(price, worths)
            except OutOfTime as late:
                late.found = sorted(chosen + part.hits(late.found))
                raise
        return sorted(chosen)

    def filled(self, chosen: set[int]) -> list[int]:
        """A maximal independent set that contains `chosen`."""
        nodes = list(self.singles)
        for part in self.parts:
            nodes += part.hits(part.graph.greedy(len(part.nodes), part.places(chosen) if chosen else ()))
        return sorted(nodes)


class Memory:
    """Carries priced solutions from one search to the next, for the components that new hits or edges left alone."""

    def __init__(self) -> None:
        self._known: dict[tuple[tuple[int, ...], ...], Solved] = {}

    def recall(self, pieces: Pieces, worths: Sequence[int], base: int) -> None:
        """Give each part what is known of an identical one, and forget the rest. `worths` have had `base` taken off."""
        known: dict[tuple[tuple[int, ...], ...], Solved] = {}
        for part in pieces.parts:
            if len(part.nodes) in _WORTH_KEEPING:
                identity = tuple([worths[node] + base for node in part.nodes]), tuple(part.graph.bitsets())
                part.solved = known[identity] = self._known.get(identity, [])
                part.base = base
        self._known = known
