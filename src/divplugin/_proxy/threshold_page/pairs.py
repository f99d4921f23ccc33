"""The similarity of every pair among the top hits of a search, exactly as a diversified search finds it."""

from functools import partial

import numpy as np
from msgspec.structs import replace

from divplugin._cluster.search.hits import Hit
from divplugin._compute import Budget
from divplugin._config.options import KeepApart
from divplugin._features.context import Context
from divplugin._features.extraction import Extractor, Features
from divplugin._json import Object
from divplugin._request.plan import Plan
from divplugin._search.reading.choice import Choice
from divplugin._search.reading.interface import Need
from divplugin._search.result import Result
from divplugin._search.rules import by_rule, empty_graph
from divplugin._similarity.sharing import Sharing
from divplugin._solver.bitsets import members

MOST_HITS = 100


async def compare_top_hits(context: Context, plan: Plan) -> Result:
    """In the document, `similarities[i][j]` is that of `hits[i]` and `hits[j]`, for j < i. A negative cosine is 0.

    For `equal` it also has `groups`: the positions of the hits with each value that several have.
    With `keep_apart`, a pair that differs has 0, and `unguarded` has the similarities by the measure alone.
    """
    # With `show_similar`, a ranking that depends on `size` is read a whole `window` deep.
    deep = replace(plan, options=plan.options.model_copy(update={"show_similar": 1}), least_depth=MOST_HITS)
    async with context.cleanup:
        choice = Choice(context, deep)
        reader, view = await choice.confirm(await choice.first_hits())
        if len(reader.reading.hits) <= plan.size and not reader.reading.end:
            await reader.read_on(Need(MOST_HITS, [], 0, None))
        hits, extractor = reader.reading.hits[:MOST_HITS], Extractor(context, plan, view, reader.opening.additions)
        async with context.in_time("the top hits could not be compared"):
            compared = await _compare(context.budget, plan, extractor, hits) if hits else {"similarities": []}
    names = [{"_index": hit.index, "_id": hit.id, "_routing": hit.routing} for hit in hits]
    return Result({"hits": names, **compared, "partial": reader.reading.partial}, reader.opening.ours.reply.headers)


async def _compare(budget: Budget, plan: Plan, extractor: Extractor, hits: list[Hit]) -> Object:
    features, weights = await extractor.features(plan.query, hits), extractor.weights[0]
    if weights:
        await weights.learn(features[0])
    compared: Object = {"similarities": await budget.run(partial(_lower_triangle, plan, extractor, features, budget))}
    if plan.options.keep_apart.by:
        bare = replace(plan, options=plan.options.model_copy(update={"keep_apart": KeepApart(by=[])}))
        compared["unguarded"] = await budget.run(partial(_lower_triangle, bare, extractor, features, budget))
    if plan.options.measure == "equal":
        compared["groups"] = await budget.run(partial(_groups, features, budget))
    return compared


def _lower_triangle(plan: Plan, extractor: Extractor, features: Features, budget: Budget) -> list[list[float]]:
    graph = empty_graph(plan, extractor)
    graph.extend(by_rule(plan, features), budget.expired)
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
