"""div-search over the candidates of `diversify`, reading twice as deep each time."""

from copy import deepcopy
from itertools import islice
from typing import Any, NamedTuple

from divplugin._library.raised import Raised
from divplugin._library.rules import Rule
from divplugin._selection.blocks import Blocks, Given, Scores
from divplugin._selection.thinning import Thinning
from divplugin._similarity.graph import Graph
from divplugin._similarity.sharing import Sharing
from divplugin._solver.deadline import Deadline

_ALWAYS_COMPARED = 256


class Chosen(NamedTuple):
    """Node i of the blocks' graph is the candidate at `ranks[i]`."""

    blocks: Blocks
    ranks: list[int]


def choose(
    rules: list[Rule], raised: Raised, k: int, keep_top: int, algorithm: str, deadline: Deadline, *, thin: bool
) -> Chosen:
    """If it may `thin` them, candidates are passed over once their key has more than the set can use."""

    def out_of_time() -> bool:
        return len(graph) >= max(k, _ALWAYS_COMPARED) and deadline.expired()

    def features(ranks: list[int]) -> list[Any]:
        positions = order.take(ranks).tolist()
        return [rule.column.features(positions) for rule in rules]

    at_work, order = [rule.at_work for rule in rules], raised.order
    thin = thin and len(order) > _ALWAYS_COMPARED and any(isinstance(rule, Sharing) for rule in at_work)
    unused = deepcopy(at_work) if thin else []
    graph, thinning, ranks, count = Graph(at_work), Thinning(), list[int](), 2 * k + 4
    blocks = Blocks(graph, k, algorithm)
    while True:
        ranks += _following(rules, raised, ranks, thinning, count + 1)
        graph.extend(features(ranks[len(graph) : len(graph) + count]), out_of_time)
        scores = raised.at(ranks[: len(graph) + 1])
        unseen, ranks = scores.pop() if len(graph) < len(ranks) else None, ranks[: len(graph)]
        keys = {number: rule for number, rule in enumerate(at_work) if isinstance(rule, Sharing)}
        known = Scores(scores, unseen, unseen is None, left_out=thinning.left_out(keys))
        if more := blocks.reach(k, known, deadline, Given(top=range(keep_top))):
            count, earlier = max(len(graph), 2 * more.count), thinning
            if thin and len(graph) >= max(keep_top, _ALWAYS_COMPARED):
                thinning = thinning.following(more, blocks, keys, k, lambda _: True)
            if dropped := [run.start for run in earlier.runs if run not in thinning.runs]:
                at_work, ranks = deepcopy(unused), ranks[: dropped[0]]
                graph = Graph(at_work)
                graph.extend(features(ranks), lambda: False)
                blocks = Blocks(graph, k, algorithm)
        elif blocks.timed_out and len(blocks.entries) < k and len(graph) < min(len(order), _ALWAYS_COMPARED):
            # However short the time, a few repeats at the top must not leave the set short.
            count, blocks = _ALWAYS_COMPARED - len(graph), Blocks(graph, k, algorithm)
        else:
            return Chosen(blocks, ranks)


def _following(rules: list[Rule], raised: Raised, ranks: list[int], thinning: Thinning, count: int) -> list[int]:
    """The ranks of the next `count` candidates that are not left out."""
    further = range(ranks[-1] + 1 if ranks else 0, len(raised.order))
    if not thinning.runs:
        return list(further[:count])
    groups = thinning.runs[-1].without
    keys, without = rules[min(number for number, _ in groups)].keys, {value for _, (value,) in groups}
    positions = raised.order[further.start :].tolist()
    return list(
        islice((rank for rank, at in zip(further, positions, strict=True) if without.isdisjoint(keys[at])), count)
    )
