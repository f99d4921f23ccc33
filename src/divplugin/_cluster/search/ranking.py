"""The hits of one search, best first, read as deep as asked.

A ranking always comes from one snapshot. The first hits come from one plain search. To go deeper, a point in time is
opened and read again from the top. Where that cannot be had or trusted, the search is repeated with a larger size.
"""

from contextlib import AsyncExitStack

from msgspec import Struct
from msgspec.structs import replace

from divplugin._cluster.search.cursors import Cursor, Stuck, cursor_for
from divplugin._cluster.search.hits import Batch, Hit, SizeLimit, search
from divplugin._cluster.search.pit import PointInTime
from divplugin._cluster.transport.client import Client, Refused
from divplugin._errors import CannotDiversify
from divplugin._json import Object
from divplugin._request.clauses import counting, hits_only
from divplugin._request.neighbours import with_neighbours
from divplugin._request.query import Query


class Source(Struct, frozen=True):
    """A search to read. `pageable` says that it gives the same order when continued.

    A point in time lasts for `seconds`, and `cleanup` closes it. The rest says what its hits come without.
    """

    client: Client
    query: Query
    pageable: bool
    seconds: float
    cleanup: AsyncExitStack
    lacks_values: bool = False
    lacks_display: bool = False

    def marked(self, batch: Batch) -> Batch:
        for hit in batch.hits if self.lacks_values or self.lacks_display else ():
            hit.lacks_values, hit.lacks_display = self.lacks_values, self.lacks_display
        return batch


class _Paging(Struct, frozen=True):
    cursor: Cursor
    pit: PointInTime | None


class Ranking(Struct, frozen=True):
    """`exhausted`: the engine had no more. `stuck`: further hits cannot be read. `partial`: some may be missing.

    `top` is the reply of the last search that began at the top without a point in time, and `asked` is its size.
    """

    source: Source
    top: Batch
    asked: int
    hits: list[Hit]
    exhausted: bool
    partial: bool
    limit: SizeLimit
    stuck: bool = False
    paging: _Paging | None = None

    def on_snapshot(self, query: Query) -> Query:
        """A search that finds the documents as they were read, as far as one can."""
        return self.paging.pit.pinned(query) if self.paging and self.paging.pit else query


class _ShardLost(Exception):
    pass


async def read_top(source: Source, depth: int, *, at_least: int = 1, wider: bool = False) -> Ranking:
    """The first hits, with as many neighbours if it is to be `wider`.

    If the engine allows fewer than `at_least` hits, its refusal is raised.
    """
    limit = SizeLimit(max(SizeLimit().hits, at_least))
    return await _from_the_top(source, source.query, depth, at_least, limit, wider=wider)


async def read_deeper(ranking: Ranking, depth: int, *, wider: bool = False) -> Ranking:
    """The ranking down to `depth` hits, from no fewer shards. It need not begin with the hits of the old one."""
    try:
        if ranking.source.pageable and not ranking.partial and (paged := await page_on(ranking, depth)):
            return paged
        source, before = replace(ranking.source, pageable=False), len(ranking.hits)
        if before >= ranking.limit.hits and not wider:
            return replace(ranking, source=source, stuck=True)
        query = counting(hits_only(source.query), depth + 1)
        deeper = await _from_the_top(source, query, depth, before, ranking.limit, wider=wider)
        _require_as_whole(deeper.top, ranking.top)
    except _ShardLost:
        return replace(ranking, partial=True, stuck=True)
    return replace(deeper, stuck=not deeper.exhausted and len(deeper.hits) <= before and not wider)


def on_same_snapshot(paged: Ranking, source: Source) -> Ranking:
    """Another search of the snapshot that a ranking is read from, with no hits yet."""
    assert paged.paging is not None
    paging = _Paging(cursor_for(source.query, opensearch=source.client.opensearch), paged.paging.pit)
    return replace(paged, source=source, hits=[], exhausted=False, paging=paging)


async def page_on(ranking: Ranking, depth: int) -> Ranking | None:
    """The ranking down to `depth` hits on a snapshot, or None if it cannot be read so."""
    try:
        return await _page(ranking, depth)
    except _ShardLost:
        return replace(ranking, partial=True, stuck=True)
    except Stuck:
        return None
    except Refused as refusal:
        # A user with rights on an alias only may open a point in time, but not search it.
        if refusal.status not in (400, 403, 404):
            raise
        return None


def _require_as_whole(batch: Batch, earlier: Batch) -> None:
    if batch.silent > earlier.silent and batch.complaint:
        raise CannotDiversify(f"a shard failed when more hits were read: {batch.complaint}")
    if batch.silent > earlier.silent or batch.timed_out > earlier.timed_out:
        raise _ShardLost


async def _from_the_top(
    source: Source, query: Query, depth: int, at_least: int, limit: SizeLimit, *, wider: bool
) -> Ranking:
    # The neighbours follow `depth` and not `size`, so that the ranking is the same whether or not the limit is known.
    query = with_neighbours(query, depth) if wider else query
    while True:
        size = min(depth, limit.hits)
        try:
            batch = await search(source.client, query.setting({"size": size}))
        except Refused as refusal:
            limit = limit.lowered_by(refusal, at_least)
            continue
        exhausted = len(batch.hits) < size or len(batch.hits) == batch.total
        return Ranking(source, source.marked(batch), size, batch.hits, exhausted, batch.partial, limit)


async def _page(ranking: Ranking, depth: int) -> Ranking:
    source, limit = ranking.source, ranking.limit
    hits = ranking.hits if ranking.paging else []
    paging = ranking.paging or await _start_paging(source)
    matches, last = None, False

    async def ask(settings: Object) -> Batch:
        nonlocal matches
        # Counting one past the depth tells whether the hits end exactly there.
        query = counting(hits_only(source.query), depth + 1).setting(settings)
        batch = await (paging.pit.search(query) if paging.pit else search(source.client, query))
        _require_as_whole(batch, ranking.top)
        if batch.partial:
            # The cursor would move past hits that the engine never gave.
            raise _ShardLost
        matches = batch.total
        return source.marked(batch)

    while len(hits) < depth and not last:
        try:
            found, last = await paging.cursor.after(hits, depth - len(hits), limit.hits, ask)
        except Refused as refusal:
            limit = limit.lowered_by(refusal)
            continue
        hits = hits + found
        if len({hit.key for hit in hits}) < len(hits):
            # The order changed between two pages, so hits were skipped too.
            raise Stuck
    return replace(ranking, hits=hits, exhausted=last or len(hits) == matches, limit=limit, paging=paging)


async def _start_paging(source: Source) -> _Paging:
    pit = None
    if "pit" not in source.query.body:
        if len(source.query.index_parts()) > 1:
            raise Stuck
        pit = PointInTime(source.client, source.query, source.seconds)
        source.cleanup.push_async_callback(pit.close)
        if not await pit.opened():
            raise Stuck
    return _Paging(cursor_for(source.query, opensearch=source.client.opensearch), pit)
