"""When no price gives exactly k nodes: narrow the graph to what can still differ, and finish with div-cut's tables.

The answer is worth at least a known set, so at a quote's price it loses at most `slack`, the distance from that set to
the quote's bound. It then loses at most that much in every component, and in every table along the way.
"""

from collections.abc import Sequence

from divplugin._solver.bitsets import members
from divplugin._solver.deadline import Deadline, check
from divplugin._solver.order import gains, key_mask
from divplugin._solver.paper.div_cut import DivCut
from divplugin._solver.paper.operators import Operators, Window
from divplugin._solver.pricing.components import Part, Pieces
from divplugin._solver.pricing.quotes import Quote


def compromises(pieces: Pieces, under: Quote, over: Quote, k: int) -> list[list[int]]:
    """Good sets of at most k nodes: `under`, moved towards `over` one independent swap at a time, and trimmed."""
    chosen, differing = set(under.nodes), set(under.nodes) ^ set(over.nodes)
    swaps = Pieces.union([part.pieces(places) for part in pieces.parts if (places := part.places(differing))])
    beyond = over.nodes
    for part in swaps.parts:
        growth = sum([-1 if node in chosen else 1 for node in part.nodes])
        if len(chosen) + growth <= k:
            chosen.symmetric_difference_update(part.nodes)
        elif beyond is over.nodes:
            beyond = sorted(chosen.symmetric_difference(part.nodes))
    return [pieces.filled(set(nodes))[:k] for nodes in (chosen, beyond, under.nodes, over.nodes)]


def narrow(pieces: Pieces, worths: Sequence[int], price: int, slack: int, likely: set[int]) -> tuple[list[int], Pieces]:
    """The nodes that are in every set which loses at most `slack` at this price, and what is left to choose from."""
    forced = [node for node in pieces.singles if worths[node] - price > slack]
    open_pieces = [Pieces([node for node in pieces.singles if abs(worths[node] - price) <= slack], [])]
    for part in pieces.parts:
        weights = [worths[node] - price for node in part.nodes]
        certain = _certain(part, weights, slack, part.places(likely))
        forced += part.hits(certain)
        if free := [place for place in part.graph.apart_from(certain) if weights[place] >= -slack]:
            open_pieces.append(part.pieces(part.graph.compressed(free)))
    return forced, Pieces.union(open_pieces)


def _certain(part: Part, weights: list[int], slack: int, likely: list[int]) -> list[int]:
    """Make each likely node lighter by more than the slack. If the best set keeps them all, no close set lacks one."""
    hint = likely
    while likely := [place for place in likely if weights[place] > slack + 1]:
        trial = [weight for weight in weights if weight > 0]
        for place in likely:
            trial[place] -= slack + 1
        hint = part.graph.heaviest(trial, hint)
        if (kept := set(hint)).issuperset(likely):
            break
        likely = [place for place in likely if place in kept]
    return likely


def by_tables(pieces: Pieces, worths: Sequence[int], k: int, price: int, slack: int, deadline: Deadline) -> list[int]:
    """The best set of at most k nodes, provided that it loses at most `slack` at this price."""
    nodes = sorted([*pieces.singles, *(node for part in pieces.parts for node in part.nodes)])
    places = {node: place for place, node in enumerate(nodes)}
    neighbours = [0] * len(nodes)
    for part in pieces.parts:
        for node, near in zip(part.nodes, part.graph.bitsets(), strict=True):
            check(deadline)
            neighbours[places[node]] = sum([1 << places[other] for other in part.hits(members(near))])
    width = len(nodes)
    unit = 1 << width.bit_length() + width  # of worth, in a key; all below it is tie-break
    operators = Operators(k, deadline, Window(price * unit, (slack + 1) * unit))
    table = DivCut(neighbours, gains([worths[node] for node in nodes], 0, width), operators).table((1 << width) - 1)
    return [nodes[place] for place in members(key_mask(max(table.values(), default=0), width))]
