"""The one place that talks to the cluster: connections, the choice of node, and what a network failure means.

A request goes to another node only if none of it was sent, or if the caller says that repeating it is harmless.
"""

import asyncio
import logging
import ssl
import time
from collections.abc import AsyncIterator, Callable, Coroutine
from dataclasses import dataclass
from typing import Any

import aiohttp
from multidict import CIMultiDict
from yarl import URL

from divplugin._config.load import ConfigError
from divplugin._config.settings import Upstream
from divplugin._errors import BadGateway, GatewayTimeout, Unreachable

Headers = CIMultiDict[str]
Body = bytes | Callable[[], AsyncIterator[bytes]] | None

LONGEST_LINE = 1 << 20
_MOST_HEADERS = 1 << 14
_CONNECT_SECONDS = 10.0
_CONNECT_SECONDS_WITH_SPARES = 2.0
_REST_SECONDS = 3.0

_log = logging.getLogger("divplugin")


@dataclass
class _Node:
    url: str
    resting_until: float | None = None


class _Broken(Exception):
    def __init__(self, cause: BaseException, *, sent: bool) -> None:
        super().__init__(describe(cause))
        self.sent = sent


class Nodes:
    """Takes the hosts in turn. One that fails rests for a while, and then a single request tries it again."""

    def __init__(self, settings: Upstream) -> None:
        self.timeout = settings.timeout
        self._nodes = [_Node(url) for url in settings.hosts]
        self._turn = 0
        self._errands: set[asyncio.Task[Any]] = set()
        self._session = aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(limit=0, ssl=tls_context(settings)),
            timeout=aiohttp.ClientTimeout(
                sock_connect=_CONNECT_SECONDS_WITH_SPARES if len(self._nodes) > 1 else _CONNECT_SECONDS
            ),
            cookie_jar=aiohttp.DummyCookieJar(),
            auto_decompress=False,
            skip_auto_headers=("Accept", "Accept-Encoding", "Content-Type", "User-Agent"),
            middlewares=(_translate,),
            max_line_size=LONGEST_LINE,
            max_field_size=LONGEST_LINE,
            max_headers=_MOST_HEADERS,
        )

    async def open(
        self, method: str, target: str, headers: Headers, body: Body, *, repeatable: bool, patience: float | None
    ) -> aiohttp.ClientResponse:
        """Send a request and wait for the head of the reply, for at most `patience` after the last byte sent."""
        failure = ""
        for node in self._in_order():
            try:
                return await self._send(node, method, target, headers, body, patience)
            except _Broken as error:
                failure = f"{node.url}: {error}"
                if error.sent and not repeatable:
                    raise BadGateway(
                        f"the connection broke before the reply ({failure}); the request may have been carried out, "
                        "so it was not sent again"
                    ) from None
        raise Unreachable(f"no node of the cluster answered ({failure})")

    def _in_order(self) -> list[_Node]:
        if len(self._nodes) == 1:
            # The second try gets past a kept connection that the node had just closed.
            return self._nodes * 2
        now = time.monotonic()
        resting = [node for node in self._nodes if (node.resting_until or 0) > now]
        ready = [node for node in self._nodes if node not in resting]
        self._turn += 1
        first = self._turn % (len(ready) or 1)
        order = ready[first:] + ready[:first] + resting
        if order[0].resting_until:
            order[0].resting_until = now + _REST_SECONDS
        return order

    async def _send(
        self, node: _Node, method: str, target: str, headers: Headers, body: Body, patience: float | None
    ) -> aiohttp.ClientResponse:
        try:
            async with asyncio.timeout(patience) as timer:
                response = await self._session.request(
                    method,
                    URL(node.url + target, encoded=True),
                    headers=headers,
                    data=_winding(body(), timer, patience) if callable(body) else body,
                    allow_redirects=False,
                )
        except _Broken as error:
            _rest(node, str(error))
            raise
        except TimeoutError:
            _rest(node, "no answer in time")
            raise GatewayTimeout(f"{node.url} did not answer within upstream.timeout ({patience}s)") from None
        if node.resting_until:
            node.resting_until = None
            _log.info("node_up", extra={"details": {"node": node.url}})
        return response

    def errand(self, work: Coroutine[Any, Any, Any]) -> asyncio.Task[Any]:
        """Run work that must finish even if the client that caused it has gone."""
        task = asyncio.create_task(work)
        self._errands.add(task)
        task.add_done_callback(self._end_errand)
        return task

    def _end_errand(self, task: asyncio.Task[Any]) -> None:
        """Its failure matters only to a search that still waits for it."""
        self._errands.discard(task)
        if not task.cancelled():
            task.exception()

    async def close(self) -> None:
        await asyncio.gather(*self._errands, return_exceptions=True)
        await self._session.close()


def _rest(node: _Node, cause: str) -> None:
    if node.resting_until is None:
        _log.warning("node_down", extra={"details": {"node": node.url, "cause": cause}})
    node.resting_until = time.monotonic() + _REST_SECONDS


async def _winding(
    chunks: AsyncIterator[bytes], timer: asyncio.Timeout, patience: float | None
) -> AsyncIterator[bytes]:
    """An upload that keeps moving never times out."""
    async for chunk in chunks:
        if patience is not None and timer.when() is not None:
            try:
                timer.reschedule(asyncio.get_running_loop().time() + patience)
            except RuntimeError:  # the reply came before the upload ended
                patience = None
        yield chunk


async def _translate(request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType) -> aiohttp.ClientResponse:
    """Name network failures before aiohttp sees them: it would send a PUT or a DELETE a second time."""
    try:
        return await send(request)
    except (aiohttp.ClientError, OSError) as error:
        unsent = isinstance(error, aiohttp.ClientConnectorError | aiohttp.ConnectionTimeoutError)
        raise _Broken(error, sent=not unsent) from None


def describe(error: BaseException) -> str:
    """The cause of a network failure. Never its repr, which may hold the request's headers."""
    if isinstance(error, aiohttp.ClientConnectorCertificateError):
        return f"its certificate is not trusted ({error.certificate_error}): set upstream.ca_certs"
    if isinstance(error, aiohttp.ClientConnectorError):
        return str(error.os_error) or "cannot connect"
    if isinstance(error, aiohttp.ConnectionTimeoutError):
        return "connecting timed out"
    if isinstance(error, aiohttp.ClientResponseError):
        return "its answer is not HTTP"
    return error.strerror if isinstance(error, OSError) and error.strerror else "it closed the connection"


def tls_context(settings: Upstream) -> ssl.SSLContext:
    key = "ca_certs"
    try:
        context = ssl.create_default_context(cafile=settings.ca_certs)
        key = "client_cert"
        if settings.client_cert:
            context.load_cert_chain(settings.client_cert, settings.client_key, password="")
    except OSError as error:
        raise ConfigError(f"[upstream.{key}] cannot be loaded; it takes PEM, with no passphrase: {error}") from None
    # The CA that Elasticsearch generates lacks an extension that Python 3.13 demands by default.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    if not settings.verify_certs:
        context.check_hostname = False
        context.verify_mode = ssl.CERT_NONE
    return context
