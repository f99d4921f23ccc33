"""Step 3, compare: the graph of which hits are similar."""

from dataclasses import dataclass, replace
from functools import partial

from divplugin._compute import Budget
from divplugin._config.options import AnyRule
from divplugin._errors import GatewayTimeout
from divplugin._features.context import Context
from divplugin._request.plan import Plan
from divplugin._search.features import Candidates
from divplugin._similarity.cosine import Cosine
from divplugin._similarity.equal import Equal
from divplugin._similarity.graph import Comparer, Graph
from divplugin._similarity.jaccard import Jaccard

# Sketching pays only if the page itself needs more hits than this. docs/performance.md has the measurement.
_MINHASH_ABOVE = 10_000


@dataclass(frozen=True)
class Compared:
    """Node i of `graph` is `candidates.hits[i]`."""

    candidates: Candidates
    graph: Graph


async def compare(context: Context, candidates: Candidates, earlier: Graph | None, budget: Budget) -> Compared:
    """Only pairs with a fresh hit are compared: the `earlier` graph grows, unless the ranking began anew."""
    job = partial(_compare, context, candidates, earlier if candidates.known else None, budget)
    return await context.services.pool.run(job, quick=candidates.quick)


def _compare(context: Context, candidates: Candidates, graph: Graph | None, budget: Budget) -> Compared:
    plan = candidates.reading.first.plan
    if graph is None:
        graph = empty_graph(plan, min(plan.first_depth, context.services.limits.max_depth))
    if candidates.fresh:
        with context.trace.phase("compare"):
            graph.extend(candidates.fresh, budget.expired_for_first_window)
    if len(graph) < candidates.reading.listed:
        raise GatewayTimeout(f"the page was not reached within limits.timeout ({context.services.limits.timeout:g}s)")
    if len(graph) < len(candidates.hits):
        candidates = replace(candidates, hits=candidates.hits[: len(graph)], end="timeout")
    return Compared(candidates, graph)


def empty_graph(plan: Plan, expected_hits: int) -> Graph:
    prefilter = plan.options.prefilter
    sketch = prefilter == "minhash" or (prefilter == "auto" and expected_hits > _MINHASH_ABOVE)
    return Graph([_comparer(rule, sketch) for rule in plan.options.rules])


def _comparer(rule: AnyRule, sketch: bool) -> Comparer:
    if rule.measure != "jaccard":
        return Comparer(Cosine(rule.fields[0]) if rule.measure == "cosine" else Equal(), rule.cutoff)
    measure = Jaccard()
    if not sketch:
        return Comparer(measure, rule.cutoff)
    from divplugin._similarity.minhash import MinHashFilter  # datasketch is slow to import, and large

    return Comparer(measure, rule.cutoff, MinHashFilter(measure, rule.cutoff))
