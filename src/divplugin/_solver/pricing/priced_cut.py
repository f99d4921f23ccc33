"""The `cut` algorithm: compress, split into components, price them, and close any gap with div-cut's tables."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

from divplugin._solver.deadline import Deadline, OutOfTime
from divplugin._solver.pricing.components import Pieces, Price
from divplugin._solver.pricing.gap import by_tables, compromises, narrow
from divplugin._solver.pricing.quotes import Quote, quotes

Report: TypeAlias = Callable[[list[int], int | None], None]
"""Hears of an independent set and, if one was proved, of a bound on the worth of the answer."""

_MOST_CYCLES = 40  # tables get through a component with up to this many independent cycles


class Cut:
    """One search for the best set of at most k nodes. `worths` are whole, non-negative and non-increasing."""

    def __init__(self, worths: Sequence[int], deadline: Deadline, report: Report) -> None:
        self._worths = worths
        self._deadline = deadline
        self._report = report
        self._best: list[int] = []
        self._worth = 0

    def best(self, pieces: Pieces, k: int) -> list[int]:
        pending: list[tuple[list[int], Pieces]] = [([], pieces)]
        while pending:
            forced, rest = pending.pop()
            pending += self._settle(forced, rest, k - len(forced), whole=rest is pieces)
        return self._best

    def _settle(self, forced: list[int], pieces: Pieces, k: int, *, whole: bool) -> list[tuple[list[int], Pieces]]:
        """Find the best way to add up to k nodes to `forced`, or return smaller problems that cover this one."""
        if k <= 0 or not pieces.parts:
            if k >= 0:
                self._offer(forced + pieces.singles[:k])
            return []
        worth = sum(map(self._worths.__getitem__, forced))
        sides: dict[bool, Quote] = {False: Quote(Price(self._worths[0], 0), [], 0)}
        try:
            for quote in quotes(pieces, self._worths, k):
                self._offer(forced + quote.nodes[:k], quote.bound(k) if whole else None)
                if len(quote.nodes) == k or worth + quote.bound(k) < self._worth:
                    return []
                sides[len(quote.nodes) > k] = quote
        except OutOfTime as late:
            self._offer(forced + late.found[:k])
            raise
        return self._close_gap(forced, pieces, k, sides[False], sides[True]) if True in sides else []

    def _close_gap(
        self, forced: list[int], pieces: Pieces, k: int, under: Quote, over: Quote
    ) -> list[tuple[list[int], Pieces]]:
        for nodes in compromises(pieces, under, over, k):
            self._offer(forced + nodes)
        quote = min(under, over, key=lambda side: side.bound(k))
        slack = sum(map(self._worths.__getitem__, forced)) + quote.bound(k) - self._worth
        if slack < 0:
            return []
        certain, rest = narrow(pieces, self._worths, quote.price.amount, slack, set(under.nodes) & set(over.nodes))
        forced, k = forced + certain, k - len(certain)
        if k < 0:
            return []
        if all(part.graph.edge_count() - len(part.nodes) < _MOST_CYCLES for part in rest.parts):
            self._offer(forced + by_tables(rest, self._worths, k, quote.price.amount, slack, self._deadline))
            return []
        return _branch(forced, rest, set(under.nodes) - set(over.nodes))

    def _offer(self, nodes: list[int], bound: int | None = None) -> None:
        nodes, worth = sorted(nodes), sum(map(self._worths.__getitem__, nodes))
        if (worth, len(nodes), self._best[::-1]) > (self._worth, len(self._best), nodes[::-1]):
            self._best, self._worth = nodes, worth
        self._report(self._best, bound)


def _branch(forced: list[int], pieces: Pieces, contested: set[int]) -> list[tuple[list[int], Pieces]]:
    """The problem without one node and with it: if possible a node that made the size jump, in a large component."""
    part = max(pieces.parts, key=lambda part: (not contested.isdisjoint(part.nodes), len(part.nodes)))
    pivot = (part.places(contested) or [0])[0]
    others = Pieces(pieces.singles, [other for other in pieces.parts if other is not part])
    without = part.pieces([place for place in range(len(part.nodes)) if place != pivot])
    beside = part.pieces(part.graph.apart_from([pivot]))
    return [(forced, Pieces.union([others, without])), ([*forced, part.nodes[pivot]], Pieces.union([others, beside]))]
