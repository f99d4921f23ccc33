"""A point in time of the proxy's own. Once asked for, it is closed, whatever becomes of the search."""

import asyncio
import logging
import math

import msgspec
from msgspec.structs import replace

from divplugin import _json
from divplugin._cluster.search.hits import Batch, search
from divplugin._cluster.transport.client import Client, Refused
from divplugin._errors import ProxyError
from divplugin._log import log
from divplugin._request.query import INDEX_OPTIONS, Query

# These choose the shards. They go to the call that opens the point in time, and searches on it refuse them.
_OPENING = ("routing", "preference", "ignore_unavailable", "expand_wildcards")
_SPARE_SECONDS = 30
_CLEANUP_SECONDS = 10.0
_REPLY_WAITS_SECONDS = 0.25


class _Opened(msgspec.Struct):
    id: str = ""
    pit_id: str = ""


_OPENED = msgspec.json.Decoder(_Opened)


class PointInTime:
    """`id` is the newest id that the engine gave."""

    def __init__(self, client: Client, query: Query, seconds: float) -> None:
        self.id = ""
        self._client = client
        self._opensearch = client.opensearch
        self._keep_alive = f"{math.ceil(seconds) + _SPARE_SECONDS}s"
        self._opening = client.transport.errands.run(self._open(replace(query, index=query.index or "_all")))

    async def opened(self) -> bool:
        """Whether the engine granted it."""
        await asyncio.shield(self._opening)
        return bool(self.id)

    def pinned(self, query: Query) -> Query:
        """The same search, on this point in time."""
        params = query.params.without((*_OPENING, *INDEX_OPTIONS, "ccs_minimize_roundtrips"))
        pit = {"id": self.id, "keep_alive": self._keep_alive}
        return replace(query, index="", params=params, body=query.body | {"pit": pit})

    async def search(self, query: Query) -> Batch:
        batch = await search(self._client, self.pinned(query))
        self.id = batch.pit_id or self.id
        return batch

    async def close(self) -> None:
        """Close it in the background, and wait for that only as long as a healthy cluster takes."""
        await asyncio.wait([self._client.transport.errands.run(self._close())], timeout=_REPLY_WAITS_SECONDS)

    async def _open(self, query: Query) -> None:
        params = query.params.only(_OPENING).plus({"keep_alive": self._keep_alive})
        if self._opensearch:
            target = query.target("_search/point_in_time", params.plus({"allow_partial_pit_creation": "false"}))
        else:
            target = query.target("_pit", params)
        try:
            async with asyncio.timeout(_CLEANUP_SECONDS):
                opened = (await self._client.ask("POST", target, repeatable=False)).decode(_OPENED)
        except (ProxyError, TimeoutError):
            return
        self.id = opened.id or opened.pit_id

    async def _close(self) -> None:
        await self._opening
        if not self.id:
            return
        target, body = (
            ("/_search/point_in_time", {"pit_id": [self.id]}) if self._opensearch else ("/_pit", {"id": self.id})
        )
        failure = ""
        for pause in (0, 0.2, 1):
            await asyncio.sleep(pause)
            try:
                async with asyncio.timeout(_CLEANUP_SECONDS / 3):
                    await self._client.ask("DELETE", target, _json.encode(body))
                return
            except (ProxyError, TimeoutError) as error:
                if isinstance(error, Refused) and error.status == 404:
                    return
                failure = str(error) or "no answer in time"
        log(logging.WARNING, "point_in_time_not_closed", {"cause": failure, "expires_in": self._keep_alive})
