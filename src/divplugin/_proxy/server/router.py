"""Where each request goes. Whatever no route claims passes through."""

import asyncio
import logging
import re
import time

from aiohttp import HttpVersion11, web

from divplugin._cluster.transport.nodes import Nodes
from divplugin._config.settings import Settings
from divplugin._errors import NotFound, ProxyError
from divplugin._features.context import Services
from divplugin._proxy import metrics
from divplugin._proxy.admission import Admission
from divplugin._proxy.http.body import Damaged
from divplugin._proxy.http.exchange import Exchange
from divplugin._proxy.http.relay import pass_through, relay_rest
from divplugin._proxy.http.replies import error_reply
from divplugin._proxy.routes.health import health
from divplugin._proxy.routes.msearch import MultiSearch
from divplugin._proxy.routes.search import search, search_template
from divplugin._proxy.routes.sniffing import is_sniffing, sniff
from divplugin._proxy.threshold_page.routes import page
from divplugin._request.query import Query

# No index name begins with an underscore: `/_scripts/_search` stores a script.
_SEARCH = re.compile(r"(?:/(_all|[^/_][^/]*))?/(_search|_msearch)(/template)?/?")
_OWN = re.compile(r"/_divplugin(?:/.*)?")
_CLIENT_HUNG_UP = 499

_log = logging.getLogger("divplugin")


class Router:
    def __init__(self, settings: Settings, nodes: Nodes, services: Services) -> None:
        self._nodes = nodes
        self._services = services
        self._ignored_headers = frozenset(settings.cache.ignore_headers)
        self._metrics = metrics.Metrics()
        self._admission = Admission(settings, services, self._metrics)
        self._in_flight = 0
        self._draining = False

    async def handle(self, request: web.BaseRequest) -> web.StreamResponse:
        began, status = time.perf_counter(), _CLIENT_HUNG_UP
        # A target in absolute form names a host, which is not for the client to choose.
        target = request.raw_path if request.raw_path.startswith("/") else "/" + request.rel_url.raw_path_qs.lstrip("/")
        exchange = Exchange(request, self._nodes, target, self._ignored_headers)
        self._in_flight += 1
        try:
            reply = await self._answer(exchange)
            status = reply.status
            if exchange.to_report and status == 200 and not self._draining:
                self._admission.begin_reports(exchange)
        finally:
            self._in_flight -= 1
            if exchange.kind != "own":
                self._metrics.request(exchange.kind, status, time.perf_counter() - began)
        if self._draining:
            reply.force_close()
        return reply

    async def drain(self) -> None:
        """Wait for the requests in flight. From now on, each reply closes its connection."""
        self._draining = True
        while self._in_flight:  # noqa: ASYNC110
            await asyncio.sleep(0.02)
        await self._admission.reports.close()

    async def _answer(self, exchange: Exchange) -> web.StreamResponse:
        try:
            return await self._route(exchange)
        except ProxyError as error:
            return error_reply(exchange, error)
        except ConnectionError:
            return web.Response(status=_CLIENT_HUNG_UP)
        except Exception as error:
            _log.exception("internal_error")
            return error_reply(exchange, ProxyError(f"the proxy failed with {type(error).__name__}; see its log"))

    async def _route(self, exchange: Exchange) -> web.StreamResponse:
        request, path = exchange.request, exchange.path
        if request.headers.get("Expect", "").lower() == "100-continue" and request.version == HttpVersion11:
            await request.writer.write(b"HTTP/1.1 100 Continue\r\n\r\n")
            request.writer.output_size = 0
        if request.method in ("GET", "POST") and (match := _SEARCH.fullmatch(path)):
            return await self._search(exchange, match[1] or "", multi=match[2] == "_msearch", templates=bool(match[3]))
        if _OWN.fullmatch(path):
            exchange.kind = "own"
            return await self._own(exchange)
        if is_sniffing(exchange):
            return await sniff(exchange, self._services.pool)
        return await pass_through(exchange)

    async def _search(self, exchange: Exchange, index: str, *, multi: bool, templates: bool) -> web.StreamResponse:
        admission, exchange.is_multi = self._admission, multi
        try:
            if multi:
                return await MultiSearch(admission, exchange, index, templates=templates).answer()
            return await (search_template if templates else search)(admission, exchange, index)
        except Damaged as error:
            if error.raw is None or not admission.only_reports(query := Query(index, exchange.params, {})):
                raise
            admission.leave_unread(exchange, query)
            return await relay_rest(exchange, error.raw)

    async def _own(self, exchange: Exchange) -> web.StreamResponse:
        name = exchange.path.removeprefix("/_divplugin")
        if exchange.request.method in ("GET", "HEAD"):
            if name == "/health":
                return await health(exchange)
            if name == "/metrics":
                self._metrics.cache_bytes.set(self._services.cache.size)
                return web.Response(body=self._metrics.exposition(), headers={"Content-Type": metrics.CONTENT_TYPE})
        if (reply := await page(self._admission, exchange, name)) is not None:
            return reply
        raise NotFound("the proxy's own routes are GET /_divplugin/, /_divplugin/health and /_divplugin/metrics")
