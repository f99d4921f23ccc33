"""The similarity of every pair among the top hits of a search, exactly as a diversified search finds it."""

import asyncio
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from divplugin._cluster.hits import Hit
from divplugin._errors import GatewayTimeout
from divplugin._search.comparison import Comparison
from divplugin._search.context import Context
from divplugin._search.opening import Opening, open_search
from divplugin._search.plan import Plan
from divplugin._search.reply import Result
from divplugin._search.workshop import Budget
from divplugin._similarity.graph import Graph

MOST_HITS = 100


async def compare_top_hits(context: Context, plan: Plan) -> Result:
    """In the document, `similarities[i][j]` is that of `hits[i]` and `hits[j]`, for j < i. A negative cosine is 0."""
    comparison, opening = Comparison(context, plan), None
    try:
        opening = await open_search(context, plan, await comparison.shape(), MOST_HITS)
        hits = opening.first.hits[:MOST_HITS]
        similarities = await _compare(context, comparison, opening, hits)
    finally:
        comparison.close()
        if opening:
            await opening.reader.close()
    names = [{"_index": hit.index, "_id": hit.id, "_routing": hit.routing} for hit in hits]
    document = {"hits": names, "similarities": similarities, "partial": opening.first.partial}
    return Result(document, opening.first.reply.headers)


async def _compare(
    context: Context, comparison: Comparison, opening: Opening, hits: Sequence[Hit]
) -> list[list[float]]:
    timeout, workshop = context.services.limits.timeout, context.services.workshop
    budget = Budget(timeout, workshop)
    try:
        async with asyncio.timeout(timeout):
            if not comparison.knows(hits):
                comparison.renew()
            await comparison.begin(opening.shape, opening.first)
            if not hits:
                return []
            features = await comparison.features(hits)
            return await workshop.run(partial(_lower_triangle, comparison.graph(len(hits)), features, budget))
    except TimeoutError:
        raise GatewayTimeout(f"the top hits could not be compared within limits.timeout ({timeout:g}s)") from None
    finally:
        budget.cancel()


def _lower_triangle(graph: Graph, features: Sequence[Sequence[Any]], budget: Budget) -> list[list[float]]:
    graph.extend(features, budget.expired)
    everything = np.arange(len(graph), dtype=np.intp)
    return [row[:at].tolist() for at, row in enumerate(graph.similarities(everything, everything))]
