"""Ways to ask a point in time for the hits after those already read, losing none that tie."""

from collections.abc import Awaitable, Callable
from typing import Any

from divplugin import _json
from divplugin._cluster.search.hits import Batch, Hit
from divplugin._json import Object
from divplugin._request.query import Query

Ask = Callable[[Object], Awaitable[Batch]]
"""Sends the search with these settings."""


class Stuck(Exception):
    """The engine gives no cursor that would reach the further hits."""


class SearchAfter:
    """Elasticsearch ends every sort on a point in time with a unique key, which orders ties as a plain search does."""

    def __init__(self, query: Query) -> None:
        self._sorts = query.sorts() or ["_score"]

    async def after(self, hits: list[Hit], count: int, limit: int, ask: Ask) -> tuple[list[Hit], bool]:
        """Up to `count` further hits, and whether they are the last. One search may return `limit`."""
        page: dict[str, Any] = {"sort": self._sorts, "size": min(count, limit)}
        if hits:
            page["search_after"] = hits[-1].sort_values()
            if len(page["search_after"]) <= len(self._sorts) and "_shard_doc" not in str(self._sorts[-1]):
                raise Stuck
        found = (await ask(page)).hits
        return found, len(found) < page["size"]


class OffsetsThenSearchAfter:
    """OpenSearch has no unique sort key, and sorting by `_doc` orders ties across shards unlike a plain search.

    So the hits within the result window are read by offset, in the plain order. Past it, `_doc` breaks ties. It repeats
    across shards, so each page starts one document early and the hits already seen are dropped.
    """

    def __init__(self, query: Query) -> None:
        self._sorts = query.sorts() or ["_score"]
        self._cursor: list[Any] | None = None

    async def after(self, hits: list[Hit], count: int, limit: int, ask: Ask) -> tuple[list[Hit], bool]:
        if len(hits) < limit:
            size = min(count, limit - len(hits))
            found = (await ask({"from": len(hits), "size": size})).hits
            return found, len(found) < size
        cursor = self._cursor or [*(hits[-1].sort_values() or [hits[-1].score]), -1]
        page = {"sort": [*self._sorts, "_doc"], "search_after": cursor, "size": limit}
        found = (await ask(page)).hits
        seen = {hit.key for hit in hits}
        new = [hit for hit in found if hit.key not in seen]
        if len(found) < limit and len(new) <= count:
            return new, True
        *values, doc = (new[count - 1] if len(new) > count else found[-1]).sort_values()
        self._cursor = [*values, _json.plain(doc) - 1]
        if not new and _json.encode(self._cursor) == _json.encode(cursor):
            raise Stuck
        return new[:count], False


Cursor = SearchAfter | OffsetsThenSearchAfter


def cursor_for(query: Query, *, opensearch: bool) -> Cursor:
    return OffsetsThenSearchAfter(query) if opensearch else SearchAfter(query)
