"""The one place that turns documents and errors into HTTP replies, in the form that the client asked for."""

import gzip
import re
from functools import lru_cache, partial

import cbor2
import yaml
from aiohttp import web
from multidict import CIMultiDict, MultiMapping

from divplugin import _json
from divplugin._cluster.transport.client import Refused
from divplugin._cluster.transport.headers import (
    PRODUCT,
    end_to_end,
    for_another_body,
    from_elasticsearch_8_on,
    media_type,
)
from divplugin._compute import ComputePool
from divplugin._errors import BadGateway, ProxyError
from divplugin._json import Object
from divplugin._proxy.http.exchange import Exchange
from divplugin._proxy.http.filter_path import filter_paths
from divplugin._request.query import Params
from divplugin._search.result import Result

# URL parameters that belong on the final reply only.
PRESENTATION = ("filter_path", "pretty", "format")
_QUICK_BYTES = 1 << 16
_YAML_DUMPER = getattr(yaml, "CSafeDumper", yaml.SafeDumper)


def for_the_engine(params: Params) -> Params:
    """A bad `pretty` stays, to be refused."""
    valid = params.get("pretty") in (None, "", "true", "false")
    return params.without(name for name in PRESENTATION if valid or name != "pretty")


def reply_format(exchange: Exchange) -> str:
    return _format_named(exchange.params.get("format") or exchange.request.headers.get("Accept", ""))


@lru_cache(maxsize=32)
def _format_named(asked: str) -> str:
    match = re.fullmatch(r"(?:application/(?:vnd\.\w+\+)?)?(yaml|cbor|smile)\s*(?:;.*)?", asked.lower())
    return match[1] if match else "json"


async def document_reply(exchange: Exchange, result: Result, pool: ComputePool) -> web.Response:
    body = _json.encode(result.document)
    present = partial(_present, exchange, 200, result.headers, body)
    plain = not any(name in exchange.params for name in PRESENTATION) and reply_format(exchange) == "json"
    quick = plain and (len(body) < _QUICK_BYTES or not _takes_gzip(exchange))
    return await pool.run(present, quick=quick)


def error_reply(exchange: Exchange, error: ProxyError) -> web.Response:
    if isinstance(error, Refused):
        reply = error.reply
        if not _is_json(reply.body) and reply.status < 500:
            # A gateway in front of the cluster may refuse or redirect in its own words.
            return web.Response(status=reply.status, headers=end_to_end(reply.headers), body=reply.body)
        if _is_json(reply.body):
            return _present(exchange, reply.status, reply.headers, reply.body)
    document = error_document(error)
    return _present(exchange, document["status"], own_headers(exchange), _json.encode(document))


def error_document(error: ProxyError) -> Object:
    """An error in the engine's additions."""
    if isinstance(error, Refused):
        if _is_json(error.reply.body):
            return _json.members(error.reply.body) | {"status": error.status}
        error = BadGateway(f"{error}; is something else in front of the cluster?")
    cause = {"type": error.kind, "reason": str(error).encode(errors="replace").decode()}
    return {"error": {"root_cause": [cause], **cause}, "status": error.status}


def own_headers(exchange: Exchange) -> CIMultiDict[str]:
    """What clients check on a reply that the engine did not write."""
    headers = CIMultiDict({PRODUCT: "Elasticsearch"})
    headers.extend(("X-Opaque-Id", value) for value in exchange.request.headers.getall("X-Opaque-Id", ()))
    return headers


def _is_json(body: bytes) -> bool:
    try:
        return "error" in _json.members(body)
    except _json.MALFORMED:
        return False


def _takes_gzip(exchange: Exchange) -> bool:
    accepted = exchange.request.headers.get("Accept-Encoding", "").lower()
    return "gzip" in accepted and bool(re.search(r"\bgzip\b(?!\s*;\s*q=0(?:\.0*)?\s*(?:,|$))", accepted))


def _present(exchange: Exchange, status: int, engines: MultiMapping[str], body: bytes) -> web.Response:
    headers = for_another_body(engines)
    headers.popall("Warning", None)
    headers.extend(("Warning", text) for text in [*exchange.client.warnings, *exchange.own_warnings()])
    if status == 200 and (filters := exchange.params.names("filter_path")):
        body = _json.encode(filter_paths(_json.members(body), filters, keep_empty=from_elasticsearch_8_on(engines)))
    form, accept = reply_format(exchange), exchange.request.headers.get("Accept", "")
    if form == "yaml":
        text = yaml.dump(
            _json.decode_for_export(body), Dumper=_YAML_DUMPER, sort_keys=False, explicit_start=True, allow_unicode=True
        )
        body, headers["Content-Type"] = text.encode(), media_type(form, accept)
    elif form == "cbor":
        body, headers["Content-Type"] = cbor2.dumps(_json.decode_for_export(body)), media_type(form, accept)
    else:
        headers["Content-Type"] = engines.get("Content-Type") or media_type("json", accept)
        if exchange.params.flag("pretty"):
            body = _json.pretty(body)
    if _takes_gzip(exchange):
        body, headers["Content-Encoding"] = gzip.compress(body, compresslevel=1, mtime=0), "gzip"
    return web.Response(status=status, headers=headers, body=body)
