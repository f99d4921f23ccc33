"""The one place that turns documents and errors into replies, in the form that the client asked for."""

import gzip
import re
from functools import lru_cache, partial

import cbor2
import yaml
from multidict import CIMultiDict, MultiMapping

from divplugin import _json
from divplugin._cluster.transport.client import Refused, Reply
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
from divplugin._request.query import Params
from divplugin._routes.call import Call
from divplugin._routes.filter_path import filter_paths
from divplugin._search.result import Result

# URL parameters that belong on the final reply only.
PRESENTATION = ("filter_path", "pretty", "format")
_QUICK_BYTES = 1 << 16
_YAML_DUMPER = getattr(yaml, "CSafeDumper", yaml.SafeDumper)


def for_the_engine(params: Params) -> Params:
    """A bad `pretty` stays, to be refused."""
    valid = params.get("pretty") in (None, "", "true", "false")
    return params.without(name for name in PRESENTATION if valid or name != "pretty")


def reply_format(call: Call) -> str:
    return _format_named(call.params.get("format") or call.sent.get("Accept", ""))


@lru_cache(maxsize=32)
def _format_named(asked: str) -> str:
    match = re.fullmatch(r"(?:application/(?:vnd\.\w+\+)?)?(yaml|cbor|smile)\s*(?:;.*)?", asked.lower())
    return match[1] if match else "json"


async def document_reply(call: Call, result: Result, pool: ComputePool) -> Reply:
    body = _json.encode(result.document)
    present = partial(_present, call, 200, result.headers, body)
    plain = not any(name in call.params for name in PRESENTATION) and reply_format(call) == "json"
    quick = plain and (len(body) < _QUICK_BYTES or not _takes_gzip(call))
    return await pool.run(present, quick=quick)


def error_reply(call: Call, error: ProxyError) -> Reply:
    if isinstance(error, Refused):
        reply = error.reply
        if not _is_json(reply.body) and reply.status < 500:
            # A gateway in front of the cluster may refuse or redirect in its own words.
            return Reply(reply.status, end_to_end(reply.headers), reply.body)
        if _is_json(reply.body):
            return _present(call, reply.status, reply.headers, reply.body)
    document = error_document(error)
    return _present(call, document["status"], own_headers(call), _json.encode(document))


def error_document(error: ProxyError) -> Object:
    """An error in the engine's additions."""
    if isinstance(error, Refused):
        if _is_json(error.reply.body):
            return _json.members(error.reply.body) | {"status": error.status}
        error = BadGateway(f"{error}; is something else in front of the cluster?")
    cause = {"type": error.kind, "reason": str(error).encode(errors="replace").decode()}
    return {"error": {"root_cause": [cause], **cause}, "status": error.status}


def own_headers(call: Call) -> CIMultiDict[str]:
    """What clients check on a reply that the engine did not write."""
    headers = CIMultiDict({PRODUCT: "Elasticsearch"})
    headers.extend(("X-Opaque-Id", value) for value in call.sent.getall("X-Opaque-Id", ()))
    return headers


def _is_json(body: bytes) -> bool:
    try:
        return "error" in _json.members(body)
    except _json.MALFORMED:
        return False


def _takes_gzip(call: Call) -> bool:
    accepted = call.sent.get("Accept-Encoding", "").lower()
    return "gzip" in accepted and bool(re.search(r"\bgzip\b(?!\s*;\s*q=0(?:\.0*)?\s*(?:,|$))", accepted))


def _present(call: Call, status: int, engines: MultiMapping[str], body: bytes) -> Reply:
    headers = for_another_body(engines)
    headers.popall("Warning", None)
    headers.extend(("Warning", text) for text in [*call.client.warnings, *call.own_warnings()])
    if status == 200 and (filters := call.params.names("filter_path")):
        body = _json.encode(filter_paths(_json.members(body), filters, keep_empty=from_elasticsearch_8_on(engines)))
    form, accept = reply_format(call), call.sent.get("Accept", "")
    if form == "yaml":
        text = yaml.dump(
            _json.decode_for_export(body), Dumper=_YAML_DUMPER, sort_keys=False, explicit_start=True, allow_unicode=True
        )
        body, headers["Content-Type"] = text.encode(), media_type(form, accept)
    elif form == "cbor":
        body, headers["Content-Type"] = cbor2.dumps(_json.decode_for_export(body)), media_type(form, accept)
    else:
        headers["Content-Type"] = engines.get("Content-Type") or media_type("json", accept)
        if call.params.flag("pretty"):
            body = _json.pretty(body)
    if _takes_gzip(call):
        body, headers["Content-Encoding"] = gzip.compress(body, compresslevel=1, mtime=0), "gzip"
    return Reply(status, headers, body)
