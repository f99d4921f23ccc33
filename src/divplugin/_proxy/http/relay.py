"""Pass-through: the same method, target, body bytes and end-to-end headers, streamed both ways."""

import asyncio
import logging
from collections.abc import AsyncIterator
from functools import partial

import aiohttp
from aiohttp import web

from divplugin._cluster.transport.headers import Headers, end_to_end
from divplugin._cluster.transport.nodes import Body, describe
from divplugin._errors import BadGateway, GatewayTimeout, ProxyError
from divplugin._proxy.http.exchange import Exchange

_SMALL_BODY = 1 << 16
_READING_ENDPOINTS = ("_search", "_msearch", "_count", "_mget")

_log = logging.getLogger("divplugin")


async def pass_through(exchange: Exchange) -> web.StreamResponse:
    request = exchange.request
    body: Body = None
    if request.body_exists:
        small = request.content_length is not None and request.content_length <= _SMALL_BODY
        body = await request.content.read() if small else partial(chunks_of, request.content)
    return await relay(exchange, body)


async def relay_rest(exchange: Exchange, start: bytes) -> web.StreamResponse:
    """Pass a request through whose body's `start` has been read."""
    content = exchange.request.content
    return await relay(exchange, start if content.at_eof() else partial(chunks_of, content, start))


async def chunks_of(stream: aiohttp.StreamReader, start: bytes = b"") -> AsyncIterator[bytes]:
    if start:
        yield start
    while chunk := await stream.readany():
        yield chunk


async def relay(
    exchange: Exchange, body: Body, *, target: str | None = None, headers: Headers | None = None
) -> web.StreamResponse:
    """Send the request on with this body, and with its own target and headers unless others are given."""
    request, patience = exchange.request, exchange.nodes.timeout
    upstream = await exchange.nodes.open(
        request.method,
        target or exchange.target,
        exchange.headers if headers is None else headers,
        body,
        repeatable=not callable(body) and _only_reads(exchange),
        patience=patience,
    )
    async with upstream:
        reply_headers = end_to_end(upstream.headers)
        reply_headers.extend(exchange.added_headers())
        chunk = await _read(upstream, patience)
        if upstream.content.at_eof():
            return web.Response(
                status=upstream.status, reason=upstream.reason, headers=reply_headers, body=chunk or None
            )
        reply = web.StreamResponse(status=upstream.status, reason=upstream.reason, headers=reply_headers)
        await reply.prepare(request)
        try:
            while not upstream.content.at_eof():
                await reply.write(chunk)
                chunk = await _read(upstream, patience)
            await reply.write_eof(chunk)
        except ProxyError as error:
            # The status has gone out, so only a broken connection can tell the client that the reply is cut short.
            _log.warning("reply_cut_short", extra={"details": {"cause": str(error)}})
            if request.transport:
                request.transport.abort()
        return reply


async def _read(upstream: aiohttp.ClientResponse, patience: float | None) -> bytes:
    try:
        async with asyncio.timeout(patience):
            return await upstream.content.readany()
    except TimeoutError:
        raise GatewayTimeout(f"the reply stalled for longer than upstream.timeout ({patience}s)") from None
    except (aiohttp.ClientError, OSError) as error:
        raise BadGateway(f"the cluster's reply broke off: {describe(error)}") from None


def _only_reads(exchange: Exchange) -> bool:
    """Asking for the next page of a scroll moves it on, so even by GET it is no mere read."""
    method, segments = exchange.request.method, exchange.path.strip("/").split("/")
    if "scroll" in exchange.target:
        return False
    searches = len(segments) <= 2 and segments[-1] in _READING_ENDPOINTS and not segments[0].startswith("_scripts")
    return method in ("GET", "HEAD") or (method == "POST" and searches)
