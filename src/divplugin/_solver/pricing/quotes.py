"""The search for a price at which the best set, with no limit on its size, has exactly k nodes.

For any price p, no set of at most k nodes is worth more than the best priced set plus p for each place that it leaves
open. If it leaves none, it is the answer. With p at the last score read, this is Lemma 1.
"""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from divplugin._solver.pricing.components import Pieces, Price, prices_at

_NEAR = 40  # a set this near to k nodes is a better guide to the next price than greedy is
_CLOSE = 3  # with sizes this close on both sides of k, go straight to the price where the two sets break even


class Quote(NamedTuple):
    """The best set at one price."""

    price: Price
    nodes: list[int]
    worth: int

    def bound(self, k: int) -> int:
        return self.worth + (k - len(self.nodes)) * self.price.amount


def quotes(pieces: Pieces, worths: Sequence[int], k: int) -> Iterator[Quote]:
    """Quotes that close in on k from both sides. Worths are non-increasing, and the lowest price is 0.

    They end with a set of k nodes, with a smaller one at the lowest price, or where the size jumps over k.
    """
    guide = pieces.filled(set())
    lowest = Price(0, len(worths))
    under, over = Quote(Price(worths[0], 0), [], 0), None
    trail = [(0, 0)]  # for each quote, greedy's size on the same prefix and the true size
    price: Price | None = _price_at(k, guide, worths)
    while price is not None:
        nodes = pieces.priced(price, worths)
        quote = Quote(price, nodes, sum(map(worths.__getitem__, nodes)))
        yield quote
        if len(nodes) == k or (len(nodes) < k and price == lowest):
            return
        under, over = (quote, over) if len(nodes) < k else (under, quote)
        trail.append((bisect_left(guide, price.limit), len(nodes)))
        if abs(len(nodes) - k) <= _NEAR and _is_converging(trail, k):
            price = _price_at(k, nodes if len(nodes) > k else pieces.filled(set(nodes)), worths)
        else:
            price = _price_at(_aim(trail, k), guide, worths)
        if over is not None:
            price = _within(under, over, price if _is_converging(trail, k) else None, worths)


def _price_at(count: int, guide: list[int], worths: Sequence[int]) -> Price:
    """The lowest price that admits only `count` nodes of the guide."""
    if count >= len(guide):
        return Price(0, len(worths))
    return Price(worths[guide[max(count, 0)]], guide[max(count, 0)])


def _aim(trail: list[tuple[int, int]], k: int) -> int:
    """The greedy size that should go with a true size of k, by the secant through the last two quotes."""
    (old_guess, old_size), (guess, size) = trail[-2:]
    if size == old_size:
        return guess + (k - size) * max(2, 2 * abs(guess - old_guess) // abs(k - size))
    slope = (guess - old_guess) / (size - old_size) if abs(size - old_size) > 8 else 1.0
    return guess + (round((k - size) * slope) or k - size)


def _is_converging(trail: list[tuple[int, int]], k: int) -> bool:
    return len(trail) < 3 or 2 * abs(trail[-1][1] - k) <= abs(trail[-3][1] - k)


def _within(under: Quote, over: Quote, guess: Price | None, worths: Sequence[int]) -> Price | None:
    """A price strictly between two quotes, unless no set can lie above the line through them."""
    spread = len(over.nodes) - len(under.nodes)
    if under.price.amount == over.price.amount:
        options = [guess, Price(over.price.amount, (under.price.limit + over.price.limit) // 2)]
    else:
        options = [guess if spread > _CLOSE else None, *prices_at((over.worth - under.worth) // spread, worths)]
    return next((p for p in options if p is not None and under.price.depth() < p.depth() < over.price.depth()), None)
