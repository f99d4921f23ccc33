"""From a search's rules to the features of its hits: what must come with the hits, and where the rest is fetched."""

from collections.abc import Sequence
from typing import Any, Protocol

from divplugin._cluster.search.hits import Hit
from divplugin._cluster.transport.client import together
from divplugin._features.cache import IndexView
from divplugin._features.context import Context
from divplugin._features.index_view import PendingView, view_if_any
from divplugin._features.text.bags import BagSource
from divplugin._features.values import ValueSource
from divplugin._request.additions import Additions, Wanted, add
from divplugin._request.plan import Plan
from divplugin._request.source_filter import source_filter

Features = Sequence[Sequence[Any]]
"""For each rule, one feature for each hit."""


async def additions_for(context: Context, plan: Plan, pending: PendingView) -> Additions:
    """Only vectors make the first search wait for the fields' types."""
    wanted, vectors = Wanted(text=plan.fields_of("jaccard"), fields=plan.fields_of("equal")), plan.fields_of("cosine")
    view = await view_if_any(pending, context.services.limits.timeout) if vectors else None
    if view is not None:
        shown = source_filter(plan.query)
        for name in vectors:
            access = view.vector_access.get(name)
            if access is None or (access.in_source and len(view.caps.indices) == 1 and shown and shown.whole):
                wanted.source.append(name)
            else:
                (wanted.doc_values if access.doc_values else wanted.fields).append(name)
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

    def knows(self, hits: Sequence[Hit]) -> bool:
        """Whether the index of every hit was there when the fields' types were read."""
        return self._view.caps.indices.issuperset(hit.index for hit in hits)

    async def features(self, hits: Sequence[Hit]) -> Features:
        return await together(source.features(hits) for source in self._sources)
