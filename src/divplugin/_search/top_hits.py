"""The top hits of a search with their features, exactly as a diversified search finds them, but with none hidden."""

from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from divplugin._cluster.search.hits import Hit
from divplugin._cluster.transport.client import together
from divplugin._compute import Budget
from divplugin._features.context import Context
from divplugin._features.extraction import Extractor, Features
from divplugin._request.plan import Plan
from divplugin._search.reading.choice import Choice
from divplugin._search.reading.interface import Need, Reader
from divplugin._search.rules import by_rule, empty_graph
from divplugin._similarity.overlap import Matrix


class TopHits(NamedTuple):
    hits: list[Hit]
    features: Features
    extractor: Extractor
    reader: Reader

    def similarities(self, plan: Plan, budget: Budget) -> Matrix:
        """Of each pair that the plan calls similar. At a threshold of 0 that is every pair. It is work for a thread."""
        graph = empty_graph(plan, self.extractor)
        graph.extend(by_rule(plan, self.features), budget.expired)
        everything = np.arange(len(graph), dtype=np.intp)
        return graph.similarities(everything, everything) if self.hits else np.zeros((0, 0))


async def top_hits(context: Context, plan: Plan, most: int) -> TopHits:
    """Every term's weight is known. The context's `cleanup` is the caller's to run."""
    # With `show_similar`, a ranking that depends on `size` is read a whole `window` deep.
    options = plan.options.model_copy(update={"show_similar": 1, "window": most})
    choice = Choice(context, replace(plan, options=options, least_depth=most))
    reader, view = await choice.confirm(await choice.first_hits())
    if len(reader.reading.hits) <= plan.size < most and not reader.reading.end:
        await reader.read_on(Need(most, [], 0, None))
    hits, extractor = reader.reading.hits[:most], Extractor(context, plan, view, reader.opening.additions)
    async with context.in_time("the top hits could not be compared"):
        features = await extractor.features(plan.query, hits)
        await together(own.learn(bags) for own, bags in zip(extractor.weights, features, strict=True) if own and hits)
    return TopHits(hits, features, extractor, reader)
