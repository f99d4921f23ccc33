"""The hits of one search, best first, read as deep as asked.

A ranking always comes from one snapshot. The first window is one plain search. To go deeper, a point in time is opened
and read again from the top. Where that cannot be had or trusted, the search is repeated with a larger size.
"""

import re
from collections.abc import Callable
from contextlib import AsyncExitStack
from dataclasses import dataclass, replace

from divplugin._cluster.search.cursors import Cursor, Stuck, cursor_for
from divplugin._cluster.search.hits import Batch, Hit, search
from divplugin._cluster.search.pit import PointInTime
from divplugin._cluster.transport.client import Client, Refused
from divplugin._request.query import Query

_DEFAULT_RESULT_WINDOW = 10_000
_WINDOW_IN_ERROR = re.compile(
    rb"from \+ size must be less than or equal to: \[(\d+)\]|window_size: (\d+)\] be greater than or equal to \[size"
)


@dataclass(frozen=True)
class Source:
    """A search to read. `pageable` says that it gives the same order when continued. `widen` adapts it to a depth.

    A point in time lasts for `seconds`, and `cleanup` closes it.
    """

    client: Client
    query: Query
    pageable: bool
    seconds: float
    cleanup: AsyncExitStack
    widen: Callable[[Query, int], Query] | None = None


@dataclass(frozen=True)
class _Paging:
    cursor: Cursor
    pit: PointInTime | None


@dataclass(frozen=True)
class Ranking:
    """`exhausted`: all matches are read. `stuck`: further ones cannot be. `partial`: a shard failed or timed out.

    One search may return `limit` hits.
    """

    source: Source
    hits: list[Hit]
    exhausted: bool
    partial: bool
    limit: int
    stuck: bool = False
    paging: _Paging | None = None


class _Partial(Exception):
    pass


async def read_top(source: Source, depth: int, *, at_least: int) -> tuple[Ranking, Batch]:
    """The first window. If the engine allows fewer than `at_least` hits, its refusal is raised."""
    return await _from_the_top(source, source.query, depth, at_least, max(_DEFAULT_RESULT_WINDOW, at_least))


async def read_deeper(ranking: Ranking, depth: int) -> Ranking:
    """The ranking down to `depth` hits. It need not begin with the hits of the old one."""
    if ranking.source.pageable and not ranking.partial:
        try:
            return await _page(ranking, depth)
        except _Partial:
            return replace(ranking, partial=True, stuck=True)
        except Stuck:
            pass
        except Refused as refusal:
            # A user with rights on an alias only may open a point in time, but not search it.
            if refusal.status not in (400, 403, 404):
                raise
    source, before = replace(ranking.source, pageable=False), len(ranking.hits)
    if before < ranking.limit:
        query = _counting(source.query.hits_only(), depth)
        ranking, _ = await _from_the_top(source, query, depth, before, ranking.limit)
    return replace(ranking, source=source, stuck=not ranking.exhausted and len(ranking.hits) <= before)


async def _from_the_top(source: Source, query: Query, depth: int, at_least: int, limit: int) -> tuple[Ranking, Batch]:
    while True:
        size = min(depth, limit)
        sized = query.setting({"size": size})
        try:
            batch = await search(source.client, source.widen(sized, size) if source.widen else sized)
        except Refused as refusal:
            limit = _lower_limit(refusal, limit, at_least)
            continue
        exhausted = len(batch.hits) < size or (len(batch.hits) == batch.total and not source.widen)
        return Ranking(source, batch.hits, exhausted, batch.partial, limit), batch


async def _page(ranking: Ranking, depth: int) -> Ranking:
    source, limit = ranking.source, ranking.limit
    hits = ranking.hits if ranking.paging else []
    paging = ranking.paging or await _start_paging(source)
    matches, last = None, False

    async def ask(query: Query) -> Batch:
        nonlocal matches
        query = _counting(query, depth)
        batch = await (paging.pit.search(query) if paging.pit else search(source.client, query))
        if batch.partial:
            # The cursor would move past hits that a failed shard never gave.
            raise _Partial
        matches = batch.total
        return batch

    while len(hits) < depth and not last:
        try:
            found, last = await paging.cursor.after(hits, depth - len(hits), limit, ask)
        except Refused as refusal:
            limit = _lower_limit(refusal, limit)
            continue
        hits = hits + found
    return replace(ranking, hits=hits, exhausted=last or len(hits) == matches, limit=limit, paging=paging)


async def _start_paging(source: Source) -> _Paging:
    pit = None
    if "pit" not in source.query.body:
        pit = PointInTime(source.client, source.query, source.seconds)
        source.cleanup.push_async_callback(pit.close)
        if not await pit.opened():
            raise Stuck
    return _Paging(cursor_for(source.query.hits_only(), opensearch=source.client.opensearch), pit)


def _counting(query: Query, depth: int) -> Query:
    """Counting one past the depth tells whether the hits end exactly there."""
    return query if "rest_total_hits_as_int" in query else query.setting({"track_total_hits": depth + 1})


def _lower_limit(refusal: Refused, limit: int, at_least: int = 1) -> int:
    """The most hits that one search may return, from the error that states it. Any other error is raised."""
    match = _WINDOW_IN_ERROR.search(refusal.reply.body)
    stated = int(match[1] or match[2]) if match else 0
    if not max(at_least, 1) <= stated < limit:
        raise refusal
    return stated
