"""The hits of one search, best first, read as deep as asked.

`hits` always comes from one snapshot. The first window is one plain search. To go deeper, the reader opens a point in
time and starts again from the top. Where that cannot be had or trusted, it repeats the search with a larger size.
"""

import re
from collections.abc import Callable
from functools import partial

from divplugin._cluster.caller import Caller, Refused
from divplugin._cluster.cursors import OffsetsThenSearchAfter, SearchAfter, Stuck
from divplugin._cluster.hits import Batch, Hit, search
from divplugin._cluster.pit import PointInTime
from divplugin._cluster.query import Query

_DEFAULT_RESULT_WINDOW = 10_000
_WINDOW_IN_ERROR = re.compile(
    rb"from \+ size must be less than or equal to: \[(\d+)\]|window_size: (\d+)\] be greater than or equal to \[size"
)
# Only the first reply's are shown, so no later request computes them.
_COMPUTED_ONCE = (
    *("aggs", "aggregations", "suggest", "suggest_field", "suggest_text", "suggest_mode", "suggest_size"),
    "profile",
)


class _Partial(Exception):
    pass


def hits_only(query: Query) -> Query:
    return query.without(*_COMPUTED_ONCE).setting({"track_total_hits": False})


def _counting(query: Query, depth: int) -> Query:
    """Counting one past the depth tells whether the hits end exactly there."""
    return query if "rest_total_hits_as_int" in query else query.setting({"track_total_hits": depth + 1})


class Reader:
    """`exhausted`: all matches are read. `stuck`: further ones cannot be. `partial`: a shard failed or timed out.

    `pageable` says that the search gives the same order when continued. `widen` adapts it to a depth.
    """

    def __init__(
        self,
        caller: Caller,
        query: Query,
        *,
        seconds: float,
        pageable: bool,
        widen: Callable[[Query, int], Query] | None = None,
    ) -> None:
        self.hits: list[Hit] = []
        self.exhausted = self.stuck = self.partial = False
        self.limit = _DEFAULT_RESULT_WINDOW
        self._caller = caller
        self._query = query.without("from", "search_after")
        self._seconds = seconds
        self._pageable = pageable
        self._widen = widen
        self._matches: int | None = None
        self._pit: PointInTime | None = None
        self._cursor: SearchAfter | OffsetsThenSearchAfter | None = None

    async def first(self, depth: int, *, at_least: int) -> Batch:
        """Read the first window. If the engine allows fewer than `at_least` hits, its refusal is raised."""
        self.limit = max(self.limit, at_least)
        return await self._from_the_top(self._query, depth, at_least)

    async def deepen(self, depth: int) -> None:
        """Read on to `depth` hits. `hits` becomes a new list, which need not begin with the old one."""
        if self._pageable and not self.partial:
            try:
                return await self._page(depth)
            except _Partial:
                self.partial = self.stuck = True
                return
            except Stuck:
                pass
            except Refused as refusal:
                # A user with rights on an alias only may open a point in time, but not search it.
                if refusal.status not in (400, 403, 404):
                    raise
        self._pageable = False
        before = len(self.hits)
        if before < self.limit:
            await self._from_the_top(_counting(hits_only(self._query), depth), depth, before)
        self.stuck = not self.exhausted and len(self.hits) <= before

    async def close(self) -> None:
        if self._pit:
            await self._pit.close()

    async def _from_the_top(self, query: Query, depth: int, at_least: int) -> Batch:
        while True:
            size = min(depth, self.limit)
            sized = query.setting({"size": size})
            try:
                batch = await search(self._caller, self._widen(sized, size) if self._widen else sized)
            except Refused as refusal:
                if not self._learn_limit(refusal) or self.limit < at_least:
                    raise
                continue
            self.hits, self.partial = batch.hits, batch.partial
            self.exhausted = len(batch.hits) < size or (len(batch.hits) == batch.total and not self._widen)
            return batch

    async def _page(self, depth: int) -> None:
        hits = self.hits if self._cursor else []
        cursor = self._cursor or await self._start_paging()
        last = False
        while len(hits) < depth and not last:
            try:
                found, last = await cursor.after(hits, depth - len(hits), self.limit, partial(self._ask, depth))
            except Refused as refusal:
                if not self._learn_limit(refusal):
                    raise
                continue
            hits = hits + found
        self.hits, self.exhausted, self._cursor = hits, last or len(hits) == self._matches, cursor

    async def _start_paging(self) -> SearchAfter | OffsetsThenSearchAfter:
        if "pit" not in self._query.body:
            self._pit = PointInTime(self._caller, self._query, self._seconds)
            if not await self._pit.opened():
                raise Stuck
        return (OffsetsThenSearchAfter if self._caller.opensearch else SearchAfter)(hits_only(self._query))

    async def _ask(self, depth: int, query: Query) -> Batch:
        query = _counting(query, depth)
        batch = await search(self._caller, self._pit.pinned(query) if self._pit else query)
        if self._pit and batch.pit_id:
            self._pit.id = batch.pit_id
        if batch.partial:
            # The cursor would move past hits that a failed shard never gave.
            raise _Partial
        self._matches = batch.total
        return batch

    def _learn_limit(self, refusal: Refused) -> bool:
        """Take the most hits that one search may return from the error that states it."""
        match = _WINDOW_IN_ERROR.search(refusal.reply.body)
        limit = int(match[1] or match[2]) if match else 0
        if not 0 < limit < self.limit:
            return False
        self.limit = limit
        return True
