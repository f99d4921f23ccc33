"""Vectors and keys of hits. They come with the search itself, so they need no cache."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from divplugin._cluster.fields.vectors import to_vector
from divplugin._cluster.search.hits import Hit
from divplugin._cluster.search.lookup import look_up
from divplugin._config.options import AnyRule
from divplugin._errors import CannotDiversify
from divplugin._features.cache import IndexView
from divplugin._features.context import Context
from divplugin._features.missing import indexed_values
from divplugin._json import values_at
from divplugin._request.additions import Additions
from divplugin._request.query import Query


class ValueSource:
    def __init__(self, context: Context, query: Query, view: IndexView, additions: Additions, rule: AnyRule) -> None:
        self._context = context
        self._query = query
        self._view = view
        self._additions = additions
        self._rule = rule

    async def features(self, hits: Sequence[Hit]) -> list[Any]:
        fields = [await self._values(name, hits) for name in self._rule.fields]
        return fields[0] if self._rule.measure == "cosine" else list(zip(*fields, strict=True))

    async def _values(self, name: str, hits: Sequence[Hit]) -> list[Any]:
        client = self._context.client
        holders: list[Any]
        if name in self._additions.sourced:
            holders = [hit.source for hit in hits]
        elif name in self._additions.carried:
            holders = [hit.fields for hit in hits]
        else:
            holders = [hit and hit.fields for hit in await look_up(client, self._query, hits, name)]
        features, present = await self._context.services.pool.run(
            partial(self._read, name, holders), quick=len(hits) < 200 and sum(map(len, filter(None, holders))) < 1 << 18
        )
        proven = self._view.proven
        proven.update((hit.index, name) for hit, has in zip(hits, present, strict=True) if has)
        for index in {hit.index for hit in hits} & self._view.caps.fields[name].keys():
            if (index, name) not in proven:
                own = [hit for hit in hits if hit.index == index]
                if await indexed_values(client, self._query, self._view, name, own, "keep it in _source"):
                    raise CannotDiversify(f"field [{name}] of [{index}] did not come with the hits: keep it in _source")
        return features

    def _read(self, name: str, holders: Sequence[Any]) -> tuple[list[Any], list[bool]]:
        convert = partial(_vector, name) if self._rule.measure == "cosine" else _keys
        features, present = [], []
        for holder in holders:
            self._context.services.pool.pause()
            values = values_at(holder, name) if holder else []
            features.append(convert(values))
            present.append(bool(values))
        return features, present


def _keys(values: list[Any]) -> frozenset[str]:
    """Values as text, so that a key is the same in an index that maps it as a number."""
    return frozenset(str(int(v) if isinstance(v, float) and v.is_integer() else v) for v in values if v != "")


def _vector(name: str, values: list[Any]) -> NDArray[np.float64]:
    try:
        return to_vector(values)
    except ValueError:
        raise CannotDiversify(
            f"field [{name}] has a value that is not one array of numbers, which cosine needs"
        ) from None
