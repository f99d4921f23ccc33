"""`/_divplugin/health`: the proxy is alive if it answers, and ready if a node of the cluster does."""

import asyncio

from aiohttp import web

from divplugin._cluster.transport.client import Refused
from divplugin._errors import BadRequest, ProxyError
from divplugin._proxy.http.exchange import Exchange

# The default must answer within the one second that liveness probes usually allow.
_SECONDS = {None: 0.8, "ready": 5.0}


async def health(exchange: Exchange) -> web.Response:
    probe = exchange.params.get("probe")
    if probe == "live":
        return web.json_response({"status": "ok", "alive": True})
    if probe not in _SECONDS:
        raise BadRequest("[probe] should be live or ready")
    cause = await _why_unreachable(exchange, _SECONDS[probe])
    if cause is None:
        return web.json_response({"status": "ok", "alive": True, "cluster": "reachable"})
    document = {"status": "degraded", "alive": True, "cluster": "unreachable", "cause": cause}
    return web.json_response(document, status=503 if probe else 200)


async def _why_unreachable(exchange: Exchange, seconds: float) -> str | None:
    try:
        async with asyncio.timeout(seconds):
            await exchange.client.ask("GET", "/_cluster/health?local=true")
    except Refused as refusal:
        # A cluster that asks for credentials has been reached.
        return str(refusal) if refusal.status >= 500 else None
    except ProxyError as error:
        return str(error)
    except TimeoutError:
        return f"no node answered within {seconds:g}s"
    return None
