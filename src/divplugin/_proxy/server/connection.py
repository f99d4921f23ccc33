"""One client's connection. aiohttp has no public hook for either of the two things that it adds.

It knows how long its client has been silent. And it accepts a request line whose path has no leading slash, as in
`POST news/_search HTTP/1.1`: the engines do, and the low-level Java client sends what it is given.
"""

import re
import time
from collections.abc import Callable
from typing import Any, Literal

from aiohttp import StreamReader, web

from divplugin import _json
from divplugin._cluster.transport.headers import PRODUCT
from divplugin._cluster.transport.nodes import LONGEST_LINE
from divplugin._errors import ClientSilent
from divplugin._routes.replies import error_document

_MOST_HEADERS = 1024
_USUAL = re.compile(rb"[A-Z]+ /")
_UNFINISHED = re.compile(rb"[A-Z]+(?: [^\s/]*| [^\s/]*:/)?")
_WITHOUT_SLASH = re.compile(rb"(?!CONNECT |OPTIONS \* )([A-Z]+ )(?![A-Za-z]+://)(?=[^\s/])")
_TIMED_OUT = (
    b"HTTP/1.1 408 Request Timeout\r\nContent-Type: application/json\r\n%b: Elasticsearch\r\nConnection: close\r\n"
    b"Content-Length: %d\r\n\r\n%b"
)


class Connection(web.RequestHandler):
    """`heard_at` is when the client last sent anything, or was last kept waiting."""

    __slots__ = ("_held", "_in_head", "_last_body", "_on_lost", "heard_at", "timed_out")

    def __init__(self, server: web.Server, on_lost: Callable[["Connection"], None], **options: Any) -> None:
        options |= {"max_line_size": LONGEST_LINE, "max_field_size": LONGEST_LINE, "max_headers": _MOST_HEADERS}
        options.update(auto_decompress=False, access_log=None)
        super().__init__(server, **options)
        self.heard_at = time.monotonic()
        self.timed_out = False
        self._on_lost = on_lost
        self._held = b""
        self._in_head = False
        self._last_body: StreamReader | None = None

    def data_received(self, data: bytes) -> None:
        self.heard_at = time.monotonic()
        if data and not self._in_head and (self._last_body is None or self._last_body.is_eof()):
            data, self._held = self._held + data, b""
            if not _USUAL.match(data):
                if len(data) < LONGEST_LINE and _UNFINISHED.fullmatch(data):
                    self._held = data
                    return
                if match := _WITHOUT_SLASH.match(data):
                    data = match[1] + b"/" + data[match.end() :]
            # Some clients send a line end after a body.
            self._in_head = not data.isspace()
        begun = self._request_count
        super().data_received(data)
        if self._request_count > begun:
            self._in_head, self._last_body = False, self._messages[-1][1]

    def connection_lost(self, exc: BaseException | None) -> None:
        super().connection_lost(exc)
        self._on_lost(self)

    def awaits(self) -> Literal["head", "body", "request"] | None:
        """What the client owes; `request` between two of them. None while it is the client that waits."""
        in_body = self._last_body is not None and not self._last_body.is_eof()
        # Only this tells of a request that has been read, and whose handler has not yet had its turn.
        is_idle = self._waiter is not None and not self._waiter.done()
        if self._reading_paused or self._messages or not (in_body or is_idle):
            self.heard_at = time.monotonic()
            return None
        return "body" if in_body else "head" if self._in_head or self._held or not self._request_count else "request"

    def time_out(self, seconds: float) -> None:
        """Closing cancels the handler, which takes the request back from the cluster."""
        request, self.timed_out = self._current_request, True
        unanswered = not request.writer.output_size if request else self.awaits() == "head"
        if self.transport and unanswered:
            body = _json.encode(error_document(ClientSilent(seconds)))
            self.transport.write(_TIMED_OUT % (PRODUCT.encode(), len(body), body))
        self.force_close()
