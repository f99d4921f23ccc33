"""Step 3, compare: the graph of which hits are similar.

Most pairs are settled by the weights that are known. The frequencies of further terms are fetched only for the hits of
a pair that they could make similar or not.
"""

import asyncio
from collections.abc import Iterator, Sequence
from functools import partial

from msgspec import Struct
from msgspec.structs import replace

from divplugin._cluster.transport.client import together
from divplugin._compute import Budget
from divplugin._config.options import AnyRule, Comparison
from divplugin._errors import GatewayTimeout
from divplugin._features.context import Context
from divplugin._features.extraction import Extractor, Features
from divplugin._request.plan import Plan
from divplugin._search.features import Candidates
from divplugin._similarity.conjunction import Conjunction
from divplugin._similarity.cosine import Cosine
from divplugin._similarity.equal import Equal
from divplugin._similarity.graph import Comparer, Graph
from divplugin._similarity.idf import Weights
from divplugin._similarity.jaccard import Containment, Jaccard
from divplugin._similarity.measure import Measure
from divplugin._similarity.sharing import Sharing

_LAST_COUNT_SECONDS = 1.0


class Compared(Struct, frozen=True):
    """Node i of `graph` is `candidates.hits[i]`."""

    candidates: Candidates
    graph: Graph


async def compare(context: Context, candidates: Candidates, earlier: Graph | None, budget: Budget) -> Compared:
    """Only pairs with a fresh hit are compared: the `earlier` graph grows, unless the ranking began anew."""
    pool, plan = context.services.pool, candidates.reading.first.plan
    graph = earlier if earlier and candidates.known else empty_graph(plan, candidates.extractor)
    if len(graph) < len(candidates.hits):
        fresh = _by_rule(plan, [features[len(graph) :] for features in candidates.features])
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
    if len(graph) < candidates.reading.ranked_from:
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
                await _learn(candidates, [hits] * len(candidates.reading.first.plan.options.rules))
        except TimeoutError:
            raise GatewayTimeout(f"the hidden hits could not be weighed within {_timeout(context)}") from None
        await context.services.pool.run(graph.reweigh, quick=candidates.quick)


async def _learn(candidates: Candidates, hits_by_rule: Sequence[Sequence[int]]) -> None:
    rules = zip(candidates.reading.first.plan.options.rules, hits_by_rule, strict=True)
    wanted = [hits for rule, hits in rules for _ in range(1 + len(rule.conditions))]
    each = zip(candidates.extractor.weights, candidates.features, wanted, strict=True)
    await together(weights.learn([bags[at] for at in hits], bags) for weights, bags, hits in each if weights and hits)


def _timeout(context: Context) -> str:
    return f"limits.timeout ({context.services.limits.timeout:g}s)"


def empty_graph(plan: Plan, extractor: Extractor) -> Graph:
    weights = iter(extractor.weights)
    return Graph([_at_work(rule, weights, plan.sketched) for rule in plan.options.rules])


def _at_work(rule: AnyRule, weights: Iterator[Weights | None], sketched: bool) -> Comparer | Sharing:
    own = _measure(rule, next(weights))
    if rule.max > 1:
        return Sharing(rule.max)
    conditions = [(_measure(condition, next(weights)), condition.cutoff) for condition in rule.conditions]
    measure = Conjunction(own, conditions) if conditions else own
    if not sketched or not isinstance(own, Jaccard):
        return Comparer(measure, rule.cutoff)
    from divplugin._similarity.minhash import MinHashFilter  # datasketch is slow to import, and large

    return Comparer(measure, rule.cutoff, MinHashFilter(own, rule.cutoff))


def _measure(comparison: Comparison, weights: Weights | None) -> Measure:
    if comparison.of_text:
        return Jaccard(weights) if comparison.measure == "jaccard" else Containment(weights)
    return Cosine(comparison.fields[0]) if comparison.measure == "cosine" else Equal()


def _by_rule(plan: Plan, features: Features) -> Features:
    """The feature of a hit under a rule with conditions is one for each."""
    each = iter(features)
    parts = ([next(each) for _ in range(1 + len(rule.conditions))] for rule in plan.options.rules)
    return [own[0] if len(own) == 1 else list(zip(*own, strict=True)) for own in parts]
