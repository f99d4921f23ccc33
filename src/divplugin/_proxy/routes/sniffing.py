"""Replies to sniffing clients. Each node gets the proxy's address, or they would go around it."""

import re
from typing import Any

from aiohttp import web

from divplugin import _json
from divplugin._compute import ComputePool
from divplugin._config.values import Address
from divplugin._proxy.http.exchange import Exchange, response_of
from divplugin._routes.replies import document_reply, for_the_engine
from divplugin._search.result import Result


def is_sniffing(exchange: Exchange) -> bool:
    """Clients ask `/_nodes/http` or `/_nodes/NODES/http`, some with further sections."""
    match = re.fullmatch(r"/_nodes/(?:([^/]+)/)?([^/]+)/?", exchange.path)
    if not match or exchange.request.method != "GET" or match[1] in ("stats", "usage"):
        return False
    return "http" in re.split(",|%2[cC]", match[2])


async def sniff(exchange: Exchange, pool: ComputePool) -> web.Response:
    result = Result.of(await exchange.client.ask("GET", f"{exchange.path}{for_the_engine(exchange.params)}"))
    address = _own_address(exchange.request)
    nodes: dict[str, Any] = _json.plain(result.document.get("nodes", {}))
    for node in nodes.values():
        if "http" in node:
            node["http"] |= {"publish_address": address, "bound_address": [address]}
    return response_of(await document_reply(exchange, Result(result.document | {"nodes": nodes}, result.headers), pool))


def _own_address(request: web.BaseRequest) -> str:
    """The address by which this client came, which behind a load balancer is not the one listened on."""
    match = re.fullmatch(r"(\[[0-9a-fA-F:.]+\]|[\w.-]+)(:[0-9]+)?", request.headers.get("Host", ""))
    if not match:
        return str(Address(*request.get_extra_info("sockname")[:2]))
    secure = request.secure or request.headers.get("X-Forwarded-Proto") == "https"
    return match[1] + (match[2] or (":443" if secure else ":80"))
