"""The similarity of every pair among the top hits of a search, exactly as a diversified search finds it."""

from functools import partial

from msgspec.structs import replace

from divplugin._compute import Budget
from divplugin._config.options import KeepApart
from divplugin._features.context import Context
from divplugin._features.extraction import Features
from divplugin._json import Object
from divplugin._request.plan import Plan
from divplugin._search.result import Result
from divplugin._search.top_hits import TopHits, top_hits
from divplugin._similarity.sharing import Sharing
from divplugin._solver.bitsets import members

MOST_HITS = 100


async def compare_top_hits(context: Context, plan: Plan) -> Result:
    """In the document, `similarities[i][j]` is that of `hits[i]` and `hits[j]`, for j < i. A negative cosine is 0.

    For `equal` it also has `groups`: the positions of the hits with each value that several have.
    With `keep_apart`, a pair that differs has 0, and `unguarded` has the similarities by the measure alone.
    """
    async with context.cleanup:
        top = await top_hits(context, plan, MOST_HITS)
        async with context.in_time("the top hits could not be compared"):
            compared = await _compare(context.budget, plan, top) if top.hits else {"similarities": []}
    names, reader = [{"_index": hit.index, "_id": hit.id, "_routing": hit.routing} for hit in top.hits], top.reader
    return Result({"hits": names, **compared, "partial": reader.reading.partial}, reader.opening.ours.reply.headers)


async def _compare(budget: Budget, plan: Plan, top: TopHits) -> Object:
    compared: Object = {"similarities": await budget.run(partial(_lower_triangle, plan, top, budget))}
    if plan.options.keep_apart.by:
        bare = replace(plan, options=plan.options.model_copy(update={"keep_apart": KeepApart(by=[])}))
        compared["unguarded"] = await budget.run(partial(_lower_triangle, bare, top, budget))
    if plan.options.measure == "equal":
        compared["groups"] = await budget.run(partial(_groups, top.features, budget))
    return compared


def _lower_triangle(plan: Plan, top: TopHits, budget: Budget) -> list[list[float]]:
    return [row[:at].tolist() for at, row in enumerate(top.similarities(plan, budget))]


def _groups(features: Features, budget: Budget) -> list[list[int]]:
    """A cap counts the hits of each value, which pairs cannot tell where a hit has several."""
    sharing = Sharing(1)
    for feature in features[0]:
        if budget.expired():
            raise TimeoutError
        sharing.extend([feature])
    return sorted(list(members(holders)) for holders in set(sharing.crowded.values()))
