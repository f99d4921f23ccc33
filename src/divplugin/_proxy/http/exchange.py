"""One HTTP request on its way through the proxy."""

from collections.abc import Collection

from aiohttp import web

from divplugin._cluster.transport.aws import without_the_callers_identity
from divplugin._cluster.transport.client import Client, Reply
from divplugin._cluster.transport.headers import Headers
from divplugin._cluster.transport.nodes import Nodes
from divplugin._config.settings import Upstream
from divplugin._routes.call import Call


class Exchange(Call):
    def __init__(self, request: web.BaseRequest, nodes: Nodes, upstream: Upstream, ignored: Collection[str]) -> None:
        # A target in absolute form names a host, which is not for the client to choose.
        target = request.raw_path if request.raw_path.startswith("/") else "/" + request.rel_url.raw_path_qs.lstrip("/")
        super().__init__(
            method=request.method,
            target=target,
            sent=request.headers,
            has_body=request.body_exists,
            transport=nodes,
            ignored_headers=ignored,
        )
        self.request = request
        self.nodes = nodes
        self.address = request.remote or ""
        self._upstream = upstream

    @property
    def headers(self) -> Headers:
        headers = super().headers
        if self._upstream.forward_address:
            headers["X-Forwarded-For"] = ", ".join([*headers.getall("X-Forwarded-For", ()), self.address])
        return without_the_callers_identity(headers) if self._upstream.aws else headers

    def another_client(self) -> Client:
        is_edited = self._upstream.aws or self._upstream.forward_address
        return Client(self.nodes, self.headers if is_edited else self.sent, self.ignored_headers)


def response_of(reply: Reply) -> web.Response:
    return web.Response(status=reply.status, headers=reply.headers, body=reply.body)
