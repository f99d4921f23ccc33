"""Accepts a request line whose path has no leading slash, as in `POST news/_search HTTP/1.1`.

The engines do, and the low-level Java client sends what it is given. aiohttp's parser refuses it, and has no public
hook, so the slash is put in before the parser sees the line.
"""

import re
from typing import Any

from aiohttp import StreamReader, web

from divplugin._cluster.transport.nodes import LONGEST_LINE

_USUAL = re.compile(rb"[A-Z]+ /")
_UNFINISHED = re.compile(rb"[A-Z]+(?: [^\s/]*| [^\s/]*:/)?")
_WITHOUT_SLASH = re.compile(rb"(?!CONNECT |OPTIONS \* )([A-Z]+ )(?![A-Za-z]+://)(?=[^\s/])")


class LenientServer(web.Server):
    def __call__(self) -> web.RequestHandler:
        return _Connection(self, loop=self._loop, **self._kwargs)


class _Connection(web.RequestHandler):
    __slots__ = ("_held", "_in_head", "_last_body")

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        self._held = b""
        self._in_head = False
        self._last_body: StreamReader | None = None

    def data_received(self, data: bytes) -> None:
        if data and not self._in_head and (self._last_body is None or self._last_body.is_eof()):
            data, self._held = self._held + data, b""
            if not _USUAL.match(data):
                if len(data) < LONGEST_LINE and _UNFINISHED.fullmatch(data):
                    self._held = data
                    return
                if match := _WITHOUT_SLASH.match(data):
                    data = match[1] + b"/" + data[match.end() :]
            self._in_head = True
        begun = self._request_count
        super().data_received(data)
        if self._request_count > begun:
            self._in_head, self._last_body = False, self._messages[-1][1]
