"""`POST /_divplugin/pairs?index=NAME`, which is private to the page.

The body is a search whose `ext.diversify` names one rule. No entry of `indices` applies, and since there is no
ordinary answer to fall back on, every limit is an error.
"""

from functools import partial

from aiohttp import web
from msgspec.structs import replace

from divplugin import _json
from divplugin._config.options import Asked
from divplugin._errors import BadRequest, TooLarge
from divplugin._features.context import Context
from divplugin._proxy.admission import Admission
from divplugin._proxy.http.body import is_readable, receive
from divplugin._proxy.http.exchange import Exchange
from divplugin._proxy.http.replies import document_reply
from divplugin._proxy.threshold_page.pairs import MOST_HITS, compare_top_hits
from divplugin._request.classify import classify
from divplugin._request.clauses import hits_only
from divplugin._request.plan import Plan
from divplugin._request.query import Params, Query, escape

_RULE = ("fields", "measure", "weighting", "analyzer", "keep_apart", "query_text")
# At a threshold of 0 the graph withholds no similarity.
_EVERY_PAIR = {"threshold": 0.0, "prefilter": "none", "on_error": "fail"}


async def pairs(admission: Admission, exchange: Exchange) -> web.Response:
    index, services = _index(exchange.params), admission.services
    text = await _body(exchange, services.limits.max_body)
    plan = await admission.parse(text, partial(_plan, index, text))
    admission.admits(exchange, plan)  # raises when there is no room, as `on_error` is `fail`
    with admission.slot():
        result = await compare_top_hits(Context(services, exchange.client), plan)
    return await document_reply(exchange, result, services.pool)


def _index(params: Params) -> str:
    """The index expression as a path segment, which must not turn `_search` into another endpoint."""
    name = params.get("index") or ""
    if name in ("", ".", "..") or (name.startswith("_") and name != "_all"):
        raise BadRequest(f"[index] should name an index, an alias or a pattern, not [{name[:255]}]")
    return escape(name)


async def _body(exchange: Exchange, limit: int) -> bytes:
    if not is_readable(exchange.request):
        raise BadRequest("the body should be a search, with the Content-Type application/json")
    received = await receive(exchange.request, limit)
    if received.text is None:
        raise TooLarge(f"the body is larger than limits.max_body ({limit} bytes)")
    return received.text


def _plan(index: str, text: bytes) -> Plan:
    try:
        body = _json.read_object(text)
    except _json.MALFORMED as error:
        raise BadRequest(f"the body cannot be read: {error}") from None
    plan = classify(hits_only(Query(index, Params({}), body)), None).plan
    if plan is None or plan.start or plan.size > MOST_HITS or "search_after" in plan.query:
        raise BadRequest(f"the body should ask for a first page of 1 to {MOST_HITS} hits, with [ext.diversify]")
    if others := sorted(Asked.model_fields[key].alias or key for key in plan.asked.model_fields_set - {*_RULE}):
        raise BadRequest(f"[ext.diversify] takes only [{', '.join(_RULE)}] here, not [{others[0]}]")
    return replace(plan, options=plan.options.model_copy(update=_EVERY_PAIR))
