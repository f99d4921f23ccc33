"""Step 3, compare: the graph of which hits are similar.

Most pairs are settled by the weights that are known. The frequencies of further terms are fetched only for the hits of
a pair that they could make similar or not.
"""

import asyncio
from collections.abc import Sequence
from functools import partial

from msgspec.structs import replace

from divplugin._cluster.transport.client import together
from divplugin._features.context import Context
from divplugin._features.extraction import Extractor, Features
from divplugin._features.text.weights import RuleWeights
from divplugin._request.plan import Plan
from divplugin._search.features import Candidates
from divplugin._search.rules import by_rule, empty_graph
from divplugin._similarity.graph import Graph

_LAST_COUNT_SECONDS = 1.0

AllWeights = Sequence[RuleWeights | None]
"""Those of each input, or None for one that weighs nothing."""


async def compare(
    context: Context, plan: Plan, extractor: Extractor, candidates: Candidates, at_least: int, earlier: Graph | None
) -> tuple[Candidates, Graph]:
    """Node i of the graph is hit i of the candidates. If time runs out there are fewer of both, but `at_least` so many.

    Only pairs with a fresh hit are compared: the `earlier` graph grows, unless the ranking began anew.
    """
    budget, weights = context.budget, extractor.weights
    graph = earlier if earlier and candidates.known else empty_graph(plan, extractor)
    if len(graph) < len(candidates.hits):
        fresh = by_rule(plan, [features[len(graph) :] for features in candidates.features])
        with context.trace.phase("compare"):
            await budget.run(partial(graph.extend, fresh, budget.expired_for_first_hits), quick=candidates.quick)
    try:
        while doubtful := graph.doubtful:
            async with asyncio.timeout(budget.remaining_for_first_hits()):
                await _learn(plan, weights, candidates.features, doubtful)
            with context.trace.phase("compare"):
                await budget.run(partial(graph.settle, budget.expired), quick=candidates.quick)
    except TimeoutError:
        graph.cut_off_doubts()
        if earlier is None:
            raise context.too_slow("the first hits could not be compared") from None
    if len(graph) < len(candidates.hits):
        if len(graph) < at_least:
            raise context.too_slow("the page was not reached")
        candidates = replace(candidates, hits=candidates.hits[: len(graph)], end="timeout")
    return candidates, graph


async def weigh_exactly(
    context: Context, plan: Plan, weights: AllWeights, candidates: Candidates, graph: Graph, hits: Sequence[int]
) -> None:
    """Make the similarities among these hits exact, and not only on the right side of the threshold."""
    if hits and any(weights):
        seconds = max(context.budget.remaining(), _LAST_COUNT_SECONDS)
        async with context.in_time("the hidden hits could not be weighed", seconds):
            await _learn(plan, weights, candidates.features, [hits] * len(plan.options.rules))
        await context.budget.run(graph.reweigh, quick=candidates.quick)


async def _learn(plan: Plan, weights: AllWeights, features: Features, hits_by_rule: Sequence[Sequence[int]]) -> None:
    rules = zip(plan.options.rules, hits_by_rule, strict=True)
    wanted = [hits for rule, hits in rules for _ in range(1 + len(rule.conditions))]
    each = zip(weights, features, wanted, strict=False)
    await together(own.learn([bags[at] for at in hits], bags) for own, bags, hits in each if own and hits)
