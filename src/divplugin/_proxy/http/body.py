"""Reading a search body: up to a limit, which also holds after decompression."""

import asyncio
import zlib
from collections.abc import Iterator
from dataclasses import dataclass

from aiohttp import web

from divplugin._cluster.transport.headers import is_json
from divplugin._errors import BadRequest

_PIECE = 1 << 18
_GZIP = ("gzip", "x-gzip")
_DEFLATE = ("deflate", "x-deflate")


def _encoding(request: web.BaseRequest) -> str:
    return request.headers.get("Content-Encoding", "").strip().lower() or "identity"


def is_readable(request: web.BaseRequest) -> bool:
    """Whether the body is JSON, in an encoding that the proxy knows."""
    return is_json(request.headers.get("Content-Type", "")) and _encoding(request) in ("identity", *_GZIP, *_DEFLATE)


class Damaged(BadRequest):
    """The body cannot be decompressed. `raw` is what has been read of it, if that is still at hand."""

    raw: bytes | None = None


class Inflater:
    """Undoes the request's Content-Encoding in small pieces, however far a chunk expands."""

    def __init__(self, request: web.BaseRequest) -> None:
        self._encoding = _encoding(request)
        self._stream: zlib._Decompress | None = None

    def feed(self, chunk: bytes) -> Iterator[bytes]:
        if self._encoding == "identity":
            yield chunk
            return
        full = False
        while chunk or full:
            if self._stream is None or self._stream.eof:
                self._stream = zlib.decompressobj(self._window_bits(chunk))
            try:
                piece = self._stream.decompress(chunk, _PIECE)
            except zlib.error as error:
                raise Damaged(f"the body is not valid {self._encoding}: {error}") from None
            chunk = self._stream.unused_data if self._stream.eof else self._stream.unconsumed_tail
            full = len(piece) == _PIECE and not self._stream.eof
            yield piece

    def finish(self) -> None:
        if self._stream and not self._stream.eof:
            raise Damaged(f"the {self._encoding} body is truncated")

    def _window_bits(self, start: bytes) -> int:
        if self._encoding in _GZIP:
            return 16 + zlib.MAX_WBITS
        # Some clients send deflate without its zlib header.
        return zlib.MAX_WBITS if start[0] & 0x0F == 8 else -zlib.MAX_WBITS


@dataclass(frozen=True)
class Received:
    """`raw` is what has been read, as it came. `text` is the whole body decompressed, or None if it is too large."""

    raw: bytes
    text: bytes | None


async def receive(request: web.BaseRequest, limit: int) -> Received:
    if (request.content_length or 0) > limit:
        return Received(b"", None)
    chunks: list[bytes] = []
    try:
        return await _inflated(request, limit, chunks)
    except Damaged as error:
        error.raw = b"".join(chunks)
        raise


async def _inflated(request: web.BaseRequest, limit: int, chunks: list[bytes]) -> Received:
    inflater = Inflater(request)
    pieces: list[bytes] = []
    read = size = 0
    while chunk := await request.content.readany():
        chunks.append(chunk)
        read += len(chunk)
        for piece in inflater.feed(chunk):
            pieces.append(piece)
            size += len(piece)
            if max(read, size) > limit:
                return Received(b"".join(chunks), None)
            if len(piece) == _PIECE:
                await asyncio.sleep(0)
    inflater.finish()
    raw = b"".join(chunks)
    return Received(raw, raw if _encoding(request) == "identity" else b"".join(pieces))
