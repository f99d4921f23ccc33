"""The proxy's way to the cluster: connections, the choice of node, and what a network failure means.

A request goes to another node only if none of it was sent, or if the caller says that repeating it is harmless. Then
it also goes to another if one says that it is unavailable: that may be the node's own trouble, or the cluster's.
"""

import asyncio
import logging
import ssl
import time
from collections.abc import AsyncIterator
from contextlib import ExitStack
from dataclasses import dataclass
from typing import NamedTuple

import aiohttp
from yarl import URL

from divplugin._cluster.transport.aws import Body, Hashed, Signer, hashed_body
from divplugin._cluster.transport.client import Errands, Reply, Transport
from divplugin._cluster.transport.headers import Headers
from divplugin._cluster.transport.open_files import is_out_of_files, open_file_limit
from divplugin._config.load import ConfigError
from divplugin._config.settings import Upstream
from divplugin._errors import BadGateway, GatewayTimeout, OutOfFiles, ProxyError, Unreachable

__all__ = ["LONGEST_LINE", "Body", "Nodes", "describe", "tls_context"]

LONGEST_LINE = 1 << 20
_MOST_HEADERS = 1 << 14
_CONNECT_SECONDS = 10.0
_CONNECT_SECONDS_WITH_SPARES = 2.0
_REST_SECONDS = 3.0
_UNAVAILABLE = (502, 503)
# What this many nodes say, all would.
_MOST_ASKED = 3

_log = logging.getLogger("divplugin")


@dataclass
class _Node:
    """One that `refuses` takes requests and answers that it is unavailable."""

    url: str
    resting_until: float | None = None
    refuses: bool = False


class _Request(NamedTuple):
    method: str
    target: str
    headers: Headers
    body: Body
    patience: float | None
    hashed: Hashed | None = None


class _Broken(Exception):
    def __init__(self, cause: BaseException, *, sent: bool) -> None:
        super().__init__(describe(cause))
        self.sent = sent


class Nodes(Transport):
    """Takes the hosts in turn. One that fails rests for a while, and then a single request tries it again."""

    def __init__(self, settings: Upstream, tls: ssl.SSLContext | None = None) -> None:
        self.timeout = settings.timeout
        self._nodes = [_Node(url) for url in settings.hosts]
        self._turn = 0
        self._signer = Signer(settings.aws) if settings.aws else None
        self.errands = Errands()
        self._session = aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(limit=0, ssl=tls or tls_context(settings)),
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

    async def fetch(self, method: str, target: str, headers: Headers, body: bytes | None, *, repeatable: bool) -> Reply:
        response = await self.open(method, target, headers, body, repeatable=repeatable, patience=self.timeout)
        try:
            async with response, asyncio.timeout(self.timeout):
                return Reply(response.status, response.headers, await response.read())
        except TimeoutError:
            raise GatewayTimeout(f"the reply did not end within upstream.timeout ({self.timeout}s)") from None
        except (aiohttp.ClientError, OSError) as error:
            raise BadGateway(f"the cluster's reply broke off: {describe(error)}") from None

    async def open(
        self, method: str, target: str, headers: Headers, body: Body, *, repeatable: bool, patience: float | None
    ) -> aiohttp.ClientResponse:
        """Send a request and wait for the head of the reply, for at most `patience` after the last byte sent."""
        if self._signer is None:
            return await self._first_answer(_Request(method, target, headers, body, patience), repeatable)
        with ExitStack() as files:
            hashed = await hashed_body(body, files)
            return await self._first_answer(
                _Request(method, target, headers, hashed.body, patience, hashed), repeatable
            )

    async def _first_answer(self, request: _Request, repeatable: bool) -> aiohttp.ClientResponse:
        failure, nodes = "", self._in_order(repeatable)
        for at, node in enumerate(nodes):
            try:
                response = await self._send(node, request)
            except _Broken as error:
                failure = f"{node.url}: {error}"
                if error.sent and not repeatable:
                    raise BadGateway(
                        f"the connection broke before the reply ({failure}); the request may have been carried out, "
                        "so it was not sent again"
                    ) from None
                continue
            if response.status not in _UNAVAILABLE or not repeatable:
                return response
            others = [other for other in nodes[at + 1 :] if other is not node][: _MOST_ASKED - 1]
            try:
                better = await self._from_another([node], others, request)
            except BaseException:
                response.close()
                raise
            if better:
                response.close()
            return better or response
        raise Unreachable(f"no node of the cluster answered ({failure})")

    async def _from_another(
        self, unavailable: list[_Node], others: list[_Node], request: _Request
    ) -> aiohttp.ClientResponse | None:
        """The answer of a node that works, if there is one. Only then do the `unavailable` ones rest."""
        for node in others:
            try:
                response = await self._send(node, request)
            except (_Broken, ProxyError):
                continue
            if response.status < 500 and response.status != 429:
                for other in unavailable:
                    _rest(other, "it is unavailable, and another node is not")
                    other.refuses = True
                return response
            response.close()
            unavailable += [node] * (response.status in _UNAVAILABLE)
        return None

    def _in_order(self, repeatable: bool) -> list[_Node]:
        """Only a request that can go on to another node finds out whether one still refuses."""
        if len(self._nodes) == 1:
            # The second try gets past a kept connection that the node had just closed.
            return self._nodes * 2
        now = time.monotonic()
        resting = [node for node in self._nodes if (node.resting_until or 0) > now or (node.refuses and not repeatable)]
        ready = [node for node in self._nodes if node not in resting]
        self._turn += 1
        first = self._turn % (len(ready) or 1)
        order = ready[first:] + ready[:first] + resting
        if order[0].resting_until:
            order[0].resting_until = now + _REST_SECONDS
        return order

    async def _send(self, node: _Node, request: _Request) -> aiohttp.ClientResponse:
        method, target, headers, body, patience, hashed = request
        url = node.url + target
        if self._signer and hashed:
            url, headers = await self._signer.sign(method, url, headers, hashed)
        try:
            async with asyncio.timeout(patience) as timer:
                response = await self._session.request(
                    method,
                    URL(url, encoded=True),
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
        if node.resting_until and response.status not in _UNAVAILABLE:
            node.resting_until, node.refuses = None, False
            _log.info("node_up", extra={"details": {"node": node.url}})
        return response

    async def close(self) -> None:
        await self.errands.finish()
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
        if unsent and is_out_of_files(error):
            raise OutOfFiles(open_file_limit()) from None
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
