"""The text of hits, for `keep_apart`."""

from collections.abc import Sequence
from functools import partial

from divplugin import _json
from divplugin._cluster.search.hits import Hit, in_groups
from divplugin._config.inputs import Input
from divplugin._features.context import Context
from divplugin._features.index_view import IndexView
from divplugin._features.text.local import as_texts
from divplugin._features.text.standard import values_of
from divplugin._request.additions import Additions
from divplugin._request.query import Query
from divplugin._similarity.apart import Differences, Words

_HITS_AT_ONCE = 800
_BYTES_AT_ONCE = 1 << 20
# Up to this much text is held in case it is needed. The rest is split at once, and dropped.
_MOST_HELD = 2 << 20
_FIX = "keep it in _source, or name other [fields] in [keep_apart]"


class WordSource:
    """`nbytes` is about what the features given so far take."""

    weights = None

    def __init__(self, context: Context, view: IndexView, wanted: Input, differences: Differences) -> None:
        self.nbytes = 0
        self._context = context
        self._view = view
        self._names = wanted.fields
        self._differences = differences

    async def features(self, query: Query, hits: Sequence[Hit], additions: Additions) -> list[Words]:
        context, features = self._context, []
        for group in in_groups(hits, _HITS_AT_ONCE, _BYTES_AT_ONCE):
            fields = [await values_of(context, query, self._view, name, group, additions, _FIX) for name in self._names]
            words = [Words([*map(_json.as_sent, as_texts(list(values)))]) for values in zip(*fields, strict=True)]
            size = sum(len(text) for each in words for text in each.texts)
            if self.nbytes + size > _MOST_HELD:
                await context.budget.run(partial(self._differences.marks, words))
            else:
                self.nbytes += size
            features += words
        return features
