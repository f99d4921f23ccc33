"""Step 3, compare: the graph of which hits are similar.

Most pairs are settled by the weights that are known. The frequencies of further terms are fetched only for the hits of
a pair that they could make similar or not.
"""

import asyncio
from collections.abc import Sequence
from functools import partial

from msgspec import Struct
from msgspec.structs import replace

from divplugin._cluster.transport.client import together
from divplugin._compute import Budget
from divplugin._config.options import AnyRule
from divplugin._errors import GatewayTimeout
from divplugin._features.context import Context
from divplugin._features.extraction import Extractor
from divplugin._request.plan import Plan
from divplugin._search.features import Candidates
from divplugin._similarity.cosine import Cosine
from divplugin._similarity.equal import Equal
from divplugin._similarity.graph import Comparer, Graph
from divplugin._similarity.idf import Weights
from divplugin._similarity.jaccard import Jaccard

_LAST_COUNT_SECONDS = 1.0


class Compared(Struct, frozen=True):
    """Node i of `graph` is `candidates.hits[i]`."""

    candidates: Candidates
    graph: Graph


async def compare(context: Context, candidates: Candidates, earlier: Graph | None, budget: Budget) -> Compared:
    """Only pairs with a fresh hit are compared: the `earlier` graph grows, unless the ranking began anew."""
    pool, plan = context.services.pool, candidates.reading.first.plan
    graph = earlier if earlier and candidates.known else empty_graph(plan, candidates.extractor, candidates.sketched)
    if len(graph) < len(candidates.hits):
        fresh = [features[len(graph) :] for features in candidates.features]
        with context.trace.phase("compare"):
            await pool.run(partial(graph.extend, fresh, budget.expired_for_first_window), quick=candidates.quick)
    try:
        while doubtful := graph.doubtful:
            async with asyncio.timeout(budget.remaining_for_first_window()):
                await _learn(candidates, doubtful)
            with context.trace.phase("compare"):
                await pool.run(partial(graph.settle, budget.expired), quick=candidates.quick)
    except TimeoutError:
        graph.cut_off_doubts()
        if earlier is None:
            raise GatewayTimeout(f"the first hits could not be compared within {_timeout(context)}") from None
    if len(graph) < candidates.reading.listed:
        raise GatewayTimeout(f"the page was not reached within {_timeout(context)}")
    if len(graph) < len(candidates.hits):
        candidates = replace(candidates, hits=candidates.hits[: len(graph)], end="timeout")
    return Compared(candidates, graph)


async def weigh_exactly(
    context: Context, candidates: Candidates, graph: Graph, hits: Sequence[int], budget: Budget
) -> None:
    """Make the similarities among these hits exact, and not only on the right side of the threshold."""
    if hits and any(candidates.extractor.weights):
        try:
            async with asyncio.timeout(max(budget.remaining(), _LAST_COUNT_SECONDS)):
                await _learn(candidates, [hits] * len(candidates.features))
        except TimeoutError:
            raise GatewayTimeout(f"the hidden hits could not be weighed within {_timeout(context)}") from None
        await context.services.pool.run(graph.reweigh, quick=candidates.quick)


async def _learn(candidates: Candidates, hits_by_rule: Sequence[Sequence[int]]) -> None:
    rules = zip(candidates.extractor.weights, candidates.features, hits_by_rule, strict=True)
    await together(weights.learn([bags[at] for at in hits], bags) for weights, bags, hits in rules if weights and hits)


def _timeout(context: Context) -> str:
    return f"limits.timeout ({context.services.limits.timeout:g}s)"


def empty_graph(plan: Plan, extractor: Extractor, sketched: bool) -> Graph:
    rules = zip(plan.options.rules, extractor.weights, strict=True)
    return Graph([_comparer(rule, weights, sketched) for rule, weights in rules])


def _comparer(rule: AnyRule, weights: Weights | None, sketched: bool) -> Comparer:
    if rule.measure != "jaccard":
        return Comparer(Cosine(rule.fields[0]) if rule.measure == "cosine" else Equal(), rule.cutoff)
    measure = Jaccard(weights)
    if not sketched:
        return Comparer(measure, rule.cutoff)
    from divplugin._similarity.minhash import MinHashFilter  # datasketch is slow to import, and large

    return Comparer(measure, rule.cutoff, MinHashFilter(measure, rule.cutoff))
