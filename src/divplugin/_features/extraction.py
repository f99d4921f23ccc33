"""From a search's rules to the features of its hits: what must come with the hits, and where the rest is fetched."""

from collections.abc import Sequence
from typing import Any, Protocol

from divplugin._cluster.search.hits import Hit
from divplugin._cluster.transport.client import together
from divplugin._features.cache import IndexView
from divplugin._features.context import Context
from divplugin._features.index_view import PendingView, view_if_any
from divplugin._features.readers import reader_for
from divplugin._features.text.bags import BagSource
from divplugin._features.values import ValueSource
from divplugin._request.additions import Additions, Wanted, add
from divplugin._request.plan import Plan
from divplugin._request.source_filter import source_filter

Features = Sequence[Sequence[Any]]
"""For each rule, one feature for each hit."""


async def additions_for(context: Context, plan: Plan, pending: PendingView) -> Additions:
    """Vectors and keys make the first search wait for the fields' types, which say how to ask for them."""
    wanted = Wanted(text=plan.fields_of("jaccard"))
    valued = [(measure, name) for measure in ("equal", "cosine") for name in plan.fields_of(measure)]
    if valued and (view := await view_if_any(pending, context.services.limits.timeout)):
        shown = source_filter(plan.query)
        for measure, name in valued:
            wanted |= reader_for(view, measure, name, shown).wanted
    return add(plan.query, wanted)


class _Source(Protocol):
    async def features(self, hits: Sequence[Hit]) -> Sequence[Any]: ...


class Extractor:
    """Gives the features of any hits of one search. A value that cannot be had is an error."""

    def __init__(self, context: Context, plan: Plan, view: IndexView, additions: Additions) -> None:
        self._view = view
        self._sources: list[_Source] = [
            (BagSource if rule.measure == "jaccard" else ValueSource)(context, plan.query, view, additions, rule)
            for rule in plan.options.rules
        ]

    @property
    def counted_every_shard(self) -> bool:
        return not self._view.partial

    def knows(self, hits: Sequence[Hit]) -> bool:
        """Whether the index of every hit was there when the fields' types were read."""
        return self._view.caps.indices.issuperset(hit.index for hit in hits)

    async def features(self, hits: Sequence[Hit]) -> Features:
        return await together(source.features(hits) for source in self._sources)
