"""The similarity of every pair among the top hits of a search, exactly as a diversified search finds it."""

import asyncio
from functools import partial

import numpy as np

from divplugin._cluster.search.hits import Hit
from divplugin._compute import Budget
from divplugin._errors import GatewayTimeout
from divplugin._features.context import Context
from divplugin._features.extraction import Features
from divplugin._json import Object
from divplugin._request.plan import Plan
from divplugin._search.compare import empty_graph
from divplugin._search.features import extractor_for
from divplugin._search.rankings import size_dependent
from divplugin._search.rankings.reading import Reading
from divplugin._search.read import read_first
from divplugin._search.result import Result
from divplugin._similarity.graph import Graph
from divplugin._similarity.sharing import Sharing
from divplugin._solver.bitsets import members

MOST_HITS = 100


async def compare_top_hits(context: Context, plan: Plan) -> Result:
    """In the document, `similarities[i][j]` is that of `hits[i]` and `hits[j]`, for j < i. A negative cosine is 0.

    For `equal` it also has `groups`: the positions of the hits with each value that several have.
    """
    async with context.cleanup:
        reading = await read_first(context, plan, MOST_HITS)
        if reading.first.plan.size_dependent and not reading.depth and not reading.end:
            reading = await size_dependent.go_on(context, reading, [], None, MOST_HITS, whole=True)
        window = reading.ranking.top
        hits = window.hits[:MOST_HITS]
        compared = await _compare(context, reading, hits)
    names = [{"_index": hit.index, "_id": hit.id, "_routing": hit.routing} for hit in hits]
    return Result({"hits": names, **compared, "partial": window.partial}, window.reply.headers)


async def _compare(context: Context, reading: Reading, hits: list[Hit]) -> Object:
    timeout, pool = context.services.limits.timeout, context.services.pool
    budget = Budget(timeout, pool)
    context.cleanup.callback(budget.cancel)
    try:
        async with asyncio.timeout(timeout):
            extractor = await extractor_for(context, reading)
            if not hits:
                return {"similarities": []}
            plan, (weights,) = reading.first.plan, extractor.weights
            features = await extractor.features(plan.query, hits)
            if weights:
                await weights.learn(features[0])
            graph = empty_graph(plan, extractor)
            compared: Object = {"similarities": await pool.run(partial(_lower_triangle, graph, features, budget))}
            if plan.options.measure == "equal":
                compared["groups"] = await pool.run(partial(_groups, features, budget))
            return compared
    except TimeoutError:
        raise GatewayTimeout(f"the top hits could not be compared within limits.timeout ({timeout:g}s)") from None


def _lower_triangle(graph: Graph, features: Features, budget: Budget) -> list[list[float]]:
    graph.extend(features, budget.expired)
    everything = np.arange(len(graph), dtype=np.intp)
    return [row[:at].tolist() for at, row in enumerate(graph.similarities(everything, everything))]


def _groups(features: Features, budget: Budget) -> list[list[int]]:
    """A cap counts the hits of each value, which pairs cannot tell where a hit has several."""
    sharing = Sharing(1)
    for feature in features[0]:
        if budget.expired():
            raise TimeoutError
        sharing.extend([feature])
    return sorted(list(members(holders)) for holders in set(sharing.crowded.values()))
