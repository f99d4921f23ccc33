"""From a search's rules to the features of its hits: what must come with the hits, and where the rest is fetched."""

from collections.abc import Awaitable, Hashable, Sequence
from dataclasses import dataclass
from itertools import groupby
from operator import attrgetter
from typing import Any, NamedTuple

from msgspec.structs import replace

from divplugin._cluster.search.hits import Hit
from divplugin._cluster.search.lookup import look_up
from divplugin._cluster.search.pipelines import Pipeline
from divplugin._cluster.transport.client import Refused, together
from divplugin._config.inputs import TEXT_USES, Input
from divplugin._errors import DocumentChanged
from divplugin._features.context import Context
from divplugin._features.index_view import IndexView
from divplugin._features.missing import SOURCE_DISABLED, require_not_mapped_since
from divplugin._features.readers import reader_for
from divplugin._features.text.bags import BagSource
from divplugin._features.text.weights import RuleWeights
from divplugin._features.text.words import WordSource
from divplugin._features.values import ValueSource
from divplugin._request.additions import Additions, Wanted, add
from divplugin._request.plan import Plan
from divplugin._request.query import Query
from divplugin._request.source_filter import SourceFilter, source_filter
from divplugin._similarity.apart import Differences

Features = Sequence[Sequence[Any]]
"""For each of a plan's `inputs`, one feature for each hit."""

_WHICH = attrgetter("index", "id", "routing")
_FIRST_LOOK_UP = 16
_BYTES_PER_LOOK_UP = 1 << 22


class Sizes(NamedTuple):
    """The average bytes of a hit that came with its values, and of the features that are kept of it."""

    hit: float
    features: float


@dataclass
class _Average:
    hits: int = 0
    nbytes: int = 0

    def add(self, hits: Sequence[Hit]) -> None:
        self.hits += len(hits)
        self.nbytes += sum(len(hit.raw) for hit in hits)

    @property
    def size(self) -> float:
        return self.nbytes / (self.hits or 1)


def additions_for(plan: Plan, view: IndexView | None, *, shared: bool) -> Additions:
    """What must come with the hits. Without a `view`, vectors and keys are left to a look-up.

    `shared` says that the view may have another caller's mappings.
    """
    wanted = _wanted(plan, view, source_filter(plan.query) if view else None)
    beside_source = [name for name in wanted.text if shared or _source_may_not_tell(plan, view, name)]
    return add(plan.query, wanted | Wanted(fields=dict.fromkeys(beside_source)))


def _source_may_not_tell(plan: Plan, view: IndexView | None, name: str) -> bool:
    """Whether a text is worth asking for in `fields` too. On Elasticsearch that shows what the view does not: values
    that are copied to the field, and that an index has gained the field."""
    split_here = any(each.analyzer == "standard" and name in each.fields for each in plan.inputs)
    if view is None or view.is_computed(name):
        return split_here
    undeclared = len(view.mappings.fields[name]) < len(view.types.fields[name])
    return not view.types.opensearch and (view.types.lacking(name) or (split_here and undeclared))


def _wanted(plan: Plan, view: IndexView | None, shown: SourceFilter | None) -> Wanted:
    wanted = Wanted(text=plan.fields_of(*TEXT_USES))
    for use, name in ((each.use, name) for each in plan.inputs if not each.of_text for name in each.fields):
        wanted |= reader_for(view, use, name, shown).wanted if view else Wanted()
    return wanted


class Extractor:
    """Gives the features of any hits of one search. A value that cannot be had is an error.

    `weights` has those of each input, or None for one that weighs nothing.
    """

    def __init__(self, context: Context, plan: Plan, view: IndexView, additions: Additions) -> None:
        default = view.pipeline if plan.query.takes_default_pipeline else Pipeline.NONE
        self.types = view.types
        self.differences = Differences(plan.options.keep_apart.by, plan.query_text)
        self._context = context
        self._plan = plan
        self._view = view
        self._piped = plan.query.names_pipeline or default is not Pipeline.NONE
        edited = plan.query.names_pipeline or default is Pipeline.ANY
        self._additions = replace(additions, edited=True) if edited else additions
        self._sources = list(map(self._source_for, plan.inputs))
        self.weights: list[RuleWeights | None] = [source.weights for source in self._sources]
        # A hit that is looked up has only its values, so it says little of how large a whole one is.
        self._whole, self._looked_up = _Average(), _Average()
        self._accounted_for: set[Hashable] = set()

    @property
    def counted_every_shard(self) -> bool:
        return not self._view.partial

    @property
    def estimated(self) -> bool:
        return any(weights.estimated for weights in self.weights if weights)

    @property
    def nbytes(self) -> int:
        return sum(source.nbytes for source in self._sources)

    @property
    def sizes(self) -> Sizes:
        hits = self._whole.hits + self._looked_up.hits
        return Sizes(max(self._whole.size, self._looked_up.size), self.nbytes / (hits or 1))

    def accounts_for(self, hits: Sequence[Hit]) -> bool:
        """Whether each compared value of these hits was read, or shown to be absent."""
        return self._accounted_for.issuperset(map(_WHICH, hits))

    async def features(self, query: Query, hits: Sequence[Hit]) -> Features:
        """`query` searches the snapshot that the hits came from."""
        # The caller has been given these hits, so a pipeline could only keep their values from a look-up.
        query = query.without_any_pipeline() if self._piped else query
        if not any(hit.lacks_values for hit in hits):
            return await self._features(query, hits, self._additions)
        parts = []
        for lacks_values, run in groupby(hits, lambda hit: hit.lacks_values):
            if lacks_values:
                parts += await self._after_look_ups(query, list(run))
            else:
                parts.append(await self._features(query, list(run), self._additions))
        return [[feature for part in parts for feature in part[rule]] for rule in range(len(self._sources))]

    def _source_for(self, wanted: Input) -> BagSource | WordSource | ValueSource:
        context, view = self._context, self._view
        if wanted.use == "keep_apart":
            return WordSource(context, view, wanted, self.differences)
        return (
            BagSource(context, self._plan.query, view, wanted) if wanted.of_text else ValueSource(context, view, wanted)
        )

    async def _features(self, query: Query, hits: Sequence[Hit], additions: Additions) -> Features:
        (self._whole if additions is self._additions else self._looked_up).add(hits)
        await require_not_mapped_since(self._context, self._plan, self._view, hits, additions)
        calls: list[Awaitable[Sequence[Any]]] = [source.features(query, hits, additions) for source in self._sources]
        features = await together(calls)
        self._accounted_for.update(map(_WHICH, hits))
        return features

    async def _after_look_ups(self, query: Query, hits: list[Hit]) -> list[Features]:
        """A few megabytes of values at a time, which are dropped once they have given their features."""
        additions, parts, start = _wanted(self._plan, self._view, None).alone(), [], 0
        while start < len(hits):
            size = self._looked_up.size or self._whole.size
            count = max(1, int(_BYTES_PER_LOOK_UP / size)) if size else _FIRST_LOOK_UP
            group, start = hits[start : start + count], start + count
            try:
                with self._context.trace.phase("search"):
                    found = await look_up(self._context.client, query, group, additions.query.body)
            except Refused as refusal:
                if SOURCE_DISABLED not in refusal.reply.body:
                    raise
                found, additions = list(group), Wanted().alone()
            for hit, again in zip(group, found, strict=True):
                if again is None:
                    raise DocumentChanged(hit.index, hit.id, "its values")
            parts.append(await self._features(query, [hit for hit in found if hit], additions))
        return parts
