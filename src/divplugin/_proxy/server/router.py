"""Where each request goes. Whatever no route claims passes through."""

import asyncio
import logging
import re
import time

from aiohttp import HttpVersion11, web

from divplugin._cluster.transport.open_files import is_out_of_files, open_file_limit
from divplugin._errors import ClientSilent, NotFound, OutOfFiles, ProxyError
from divplugin._proxy import metrics
from divplugin._proxy.http.exchange import Exchange, response_of
from divplugin._proxy.http.relay import pass_through
from divplugin._proxy.routes.health import health
from divplugin._proxy.routes.searches import search
from divplugin._proxy.routes.sniffing import is_sniffing, sniff
from divplugin._proxy.server.access_log import log_request
from divplugin._proxy.server.generation import Generation
from divplugin._proxy.server.loaded import Loaded
from divplugin._proxy.server.local_callers import only_local, require_local_caller
from divplugin._proxy.threshold_page.routes import page
from divplugin._routes.admission import Admission
from divplugin._routes.endpoints import route_for, search_endpoint
from divplugin._routes.replies import error_reply

_OWN = re.compile(r"/_divplugin(?:/.*)?")
_CLIENT_HUNG_UP = 499

_log = logging.getLogger("divplugin")


class Router:
    """New requests go to the `current` generation."""

    def __init__(self, loaded: Loaded) -> None:
        self.metrics = metrics.Metrics()
        self.current = Generation(loaded, self.metrics)
        self._ending: set[asyncio.Task[None]] = set()

    async def handle(self, request: web.BaseRequest) -> web.StreamResponse:
        began, status, own = time.perf_counter(), None, self.current
        exchange = Exchange(request, own.nodes, own.settings.upstream, own.ignored_headers)
        own.in_flight += 1
        try:
            reply = await self._answer(own.admission, exchange)
            status = reply.status
            if exchange.to_report and status == 200:
                own.admission.begin_reports(exchange)
            return reply
        finally:
            own.in_flight -= 1
            if status in (None, _CLIENT_HUNG_UP):
                status = ClientSilent.status if getattr(request.protocol, "timed_out", False) else _CLIENT_HUNG_UP
            if exchange.kind != "own":
                self.metrics.request(exchange.kind, status, time.perf_counter() - began)
            if own.settings.access_log:
                log_request(exchange, status, time.perf_counter() - began)

    def reload(self, loaded: Loaded) -> None:
        earlier, self.current = self.current, Generation(loaded, self.metrics, self.current)
        self._end(earlier)

    async def drain(self) -> None:
        """Wait for the requests in flight."""
        await self.current.until_idle()
        if self._ending:
            await asyncio.wait(self._ending)

    async def close(self) -> None:
        self._end(self.current)
        await asyncio.wait(self._ending)

    def _end(self, generation: Generation) -> None:
        async def when_idle() -> None:
            await generation.until_idle()
            await generation.close()

        task = asyncio.create_task(when_idle())
        self._ending.add(task)
        task.add_done_callback(self._ending.discard)

    async def _answer(self, admission: Admission, exchange: Exchange) -> web.StreamResponse:
        try:
            return await self._route(admission, exchange)
        except ProxyError as error:
            failure = error
        except ConnectionError:
            return web.Response(status=_CLIENT_HUNG_UP)
        except Exception as error:
            if isinstance(error, OSError) and is_out_of_files(error):
                failure = OutOfFiles(open_file_limit())
            else:
                _log.exception("internal_error")
                failure = ProxyError(f"the proxy failed with {type(error).__name__}; see its log")
        return response_of(error_reply(exchange, failure))

    async def _route(self, admission: Admission, exchange: Exchange) -> web.StreamResponse:
        request, path = exchange.request, exchange.path
        if only_local(admission.settings):
            require_local_caller(request)
        if request.headers.get("Expect", "").lower() == "100-continue" and request.version == HttpVersion11:
            await request.writer.write(b"HTTP/1.1 100 Continue\r\n\r\n")
            request.writer.output_size = 0
        if endpoint := search_endpoint(request.method, path):
            return await search(admission, exchange, route_for(admission, exchange, endpoint))
        if _OWN.fullmatch(path):
            exchange.kind = "own"
            return await self._own(admission, exchange)
        if is_sniffing(exchange):
            return await sniff(exchange, admission.services.pool)
        return await pass_through(exchange)

    async def _own(self, admission: Admission, exchange: Exchange) -> web.StreamResponse:
        name = exchange.path.removeprefix("/_divplugin")
        if exchange.request.method in ("GET", "HEAD"):
            if name == "/health":
                return await health(exchange)
            if name == "/metrics":
                self.metrics.cache_bytes.set(admission.services.cache.size)
                return web.Response(body=self.metrics.exposition(), headers={"Content-Type": metrics.CONTENT_TYPE})
        if (reply := await page(admission, exchange, name)) is not None:
            return reply
        raise NotFound("the proxy's own routes are GET /_divplugin/, /_divplugin/health and /_divplugin/metrics")
