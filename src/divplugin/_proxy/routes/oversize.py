"""A search body past `limits.max_body`.

Whether it would have been diversified, and what `on_error` says, may stand at its very end. So it goes to a temporary
file while its outline is read, and from there to the engine, with spaces in place of `ext.diversify`.
"""

import asyncio
import tempfile
from collections import Counter, deque
from collections.abc import AsyncIterator
from functools import partial
from typing import IO

from aiohttp import web
from msgspec.structs import replace

from divplugin import _json
from divplugin._cluster.transport.open_files import is_out_of_files, open_file_limit
from divplugin._errors import OutOfFiles, ProxyError
from divplugin._proxy.http.body import Damaged, Inflater
from divplugin._proxy.http.exchange import Exchange
from divplugin._proxy.http.relay import chunks_of, relay, relay_rest
from divplugin._proxy.routes.outline import Outline, Outliner
from divplugin._request.classify import Classified, Skip
from divplugin._request.multi import item_query
from divplugin._request.plan import Plan
from divplugin._request.query import Params, Query
from divplugin._routes.admission import Admission
from divplugin._routes.templates import not_rendered, takes_templates

# The engines' own default limit. What comes after it is relayed unseen, which bounds the file and the work.
_LONGEST_LOOK = 100 << 20
_MOST_NAMED = 100
_STEP = 1 << 14
_RANKED = Params.parse("q=*")


class Oversize:
    def __init__(self, admission: Admission, exchange: Exchange, in_url: Query) -> None:
        self._admission = admission
        self._exchange = exchange
        self._in_url = in_url
        self._header: Outline | None = None
        self._left = max(_LONGEST_LOOK, 2 * admission.services.limits.max_body)
        self._inflater = Inflater(exchange.request)
        self._outliner = Outliner()
        self._edits: list[tuple[int, int, bytes]] = []
        self._plan: Plan | None = None
        self._skipped: Counter[tuple[str, Skip]] = Counter()

    async def answer(self, start: bytes) -> web.StreamResponse:
        """`start` is the part of the body that has been read."""
        in_url = self._in_url
        with _spool() as spool:
            try:
                await self._read(start, spool)
            except Damaged:
                if not self._admission.only_reports(in_url):
                    raise
            for index, why in self._skipped.elements():
                self._admission.leave(self._exchange, Classified(Query(index, in_url.params, {}), skip=why))
            if not self._plan and not self._skipped:
                self._admission.leave_unread(self._exchange, in_url)
            if self._plan:
                self._admission.at_max_body(self._exchange, self._plan)
            if not self._edits:
                return await relay(self._exchange, partial(self._replay, spool))
            headers = self._exchange.headers
            if headers.popall("Content-Encoding", None):
                headers.popall("Content-Length", None)
            return await relay(self._exchange, partial(self._edited, spool), headers=headers)

    async def _read(self, start: bytes, spool: IO[bytes]) -> None:
        content = self._exchange.request.content
        chunk = start or await content.readany()
        while chunk:
            await self._admission.services.pool.run(partial(self._take, chunk, spool))
            if self._left <= 0:
                if self._outliner.current:
                    self._judge(self._outliner.current)
                return
            chunk = await content.readany()
        self._inflater.finish()

    def _take(self, chunk: bytes, spool: IO[bytes]) -> None:
        try:
            spool.write(chunk)
        except OSError as error:
            raise _no_room(error) from None
        size = 0
        for piece in self._inflater.feed(chunk):
            size += len(piece)
            for at in range(0, len(piece), _STEP):
                self._admission.services.pool.pause()
                for outline in self._outliner.feed(piece[at : at + _STEP]):
                    self._judge(outline)
            if size >= self._left:
                break
        self._left -= max(size, len(chunk))

    def _to_query(self, outline: Outline) -> Query | None:
        """The search that an object of the body stands for, or None if it is the header of an item."""
        if not self._exchange.is_multi:
            return replace(self._in_url, body=outline.members)
        if outline.line % 2 == 0:
            self._header = outline
            return None
        header, self._header = self._header, None
        return item_query(self._in_url, header.members if header else {}, outline.members)

    def _judge(self, outline: Outline) -> None:
        query = self._to_query(outline)
        if query is None:
            return
        found = self._admission.classify(self._exchange, query)
        if found.skip:
            self._skipped[query.index if len(self._skipped) < _MOST_NAMED else "", found.skip] += 1
        if found.plan and (self._plan is None or found.plan.options.on_error == "fail"):
            self._plan = found.plan
        if found.edited and outline.ext:
            self._edits.append((*outline.ext, b'"ext":' + _json.encode(found.query.body.get("ext", {}))))

    async def _replay(self, spool: IO[bytes]) -> AsyncIterator[bytes]:
        spool.seek(0)
        while chunk := await asyncio.to_thread(spool.read, 1 << 18):
            yield chunk
        async for chunk in chunks_of(self._exchange.request.content):
            yield chunk

    async def _edited(self, spool: IO[bytes]) -> AsyncIterator[bytes]:
        inflater, edits, offset = Inflater(self._exchange.request), deque(self._edits), 0
        async for chunk in self._replay(spool):
            for piece in inflater.feed(chunk):
                data, end = bytearray(piece), offset + len(piece)
                while edits and edits[0][0] < end:
                    first, last, text = edits[0]
                    a, b = max(first, offset), min(last, end)
                    data[a - offset : b - offset] = text[a - first : b - first].ljust(b - a)
                    if last > end:
                        break
                    edits.popleft()
                offset = end
                yield bytes(data)


async def relay_oversize_template(
    admission: Admission, exchange: Exchange, query: Query, start: bytes
) -> web.StreamResponse:
    """It cannot be rendered without being held, so the entry of the URL's index decides. `start` has been read."""
    if takes_templates(admission, query) and (
        plan := admission.classify(exchange, Query(query.index, _RANKED, {})).plan
    ):
        admission.at_max_body(exchange, plan)
    else:
        admission.leave(exchange, not_rendered(admission, query))
    return await relay_rest(exchange, start)


def _spool() -> IO[bytes]:
    try:
        return tempfile.TemporaryFile(prefix="divplugin-body-")
    except OSError as error:
        raise _no_room(error) from None


def _no_room(error: OSError) -> ProxyError:
    if is_out_of_files(error):
        return OutOfFiles(open_file_limit())
    return ProxyError(
        f"a body past limits.max_body needs a temporary file ({error.strerror}): set TMPDIR for the proxy"
    )
