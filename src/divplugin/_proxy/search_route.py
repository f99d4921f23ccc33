"""`_search`."""

from functools import partial

from aiohttp import web

from divplugin import _json
from divplugin._cluster.headers import for_another_body, media_type
from divplugin._cluster.query import Params, Query
from divplugin._errors import BadRequest
from divplugin._proxy.body import is_json, is_readable, receive
from divplugin._proxy.diversifier import Diversifier
from divplugin._proxy.exchange import Exchange
from divplugin._proxy.oversize import Oversize
from divplugin._proxy.relay import pass_through, relay
from divplugin._proxy.replies import PRESENTATION, document_reply
from divplugin._search.plan import Plan
from divplugin._search.reply import Result

SOURCE_PARAMS = ("source", "source_content_type")


def may_ask(text: bytes) -> bool:
    """A quick look for `ext.diversify`, which escapes could spell too."""
    return b'"diversify"' in text or b"\\u006" in text or b"\\u007" in text


def text_in_url(params: Params) -> bytes:
    """The body that `source=` carries, if it is JSON."""
    return (
        (params.get("source") or "").encode(errors="replace")
        if is_json(params.get("source_content_type") or "")
        else b""
    )


async def search(diversifier: Diversifier, exchange: Exchange, index: str) -> web.StreamResponse:
    request = exchange.request
    if request.body_exists and not is_readable(request):
        return await pass_through(exchange)
    query = Query(index, exchange.params.without(PRESENTATION), {})
    received = await receive(request, diversifier.services.limits.max_body)
    if received.text is None:
        oversize = Oversize(diversifier, exchange, lambda outline: Query(index, query.params, outline.members))
        return await oversize.answer(received.raw)
    untouched = partial(relay, exchange, received.raw or None)
    text = received.text
    if not text and "source" in query.params:
        text, query = text_in_url(query.params), Query(index, query.params.without(SOURCE_PARAMS), {})
        if not text:
            return await untouched()
    plan = await diversifier.parse(text, partial(_plan, diversifier, exchange, query, text))
    if plan is None:
        return await untouched()
    if isinstance(plan, Query):
        return await relay_text(exchange, _json.encode(plan.body), "json")
    # With nothing to take out, the ordinary search is the client's own bytes, and an error points at their line.
    ordinary_text = _json.encode(plan.query.body) if plan.by_request else text
    if not diversifier.admits(exchange, plan):
        return await (relay_text(exchange, ordinary_text, "json") if plan.by_request else untouched())

    async def ordinary() -> Result:
        return Result.of(await exchange.caller.ask("POST", query.target(), ordinary_text or None))

    return await document_reply(
        exchange, await diversifier.run(exchange, plan, ordinary), diversifier.services.workshop
    )


def _plan(diversifier: Diversifier, exchange: Exchange, query: Query, text: bytes) -> Plan | Query | None:
    entry = diversifier.settings.entry_for(query.expression)
    if not (entry and entry.enabled) and not may_ask(text):
        return None
    try:
        body = _json.read_object(text) if text else {}
    except RecursionError:
        if b'"diversify"' in text:
            raise BadRequest("the body is nested too deeply") from None
        return None
    except _json.MALFORMED:
        # The engine says best what is wrong with it.
        return None
    return diversifier.plan(exchange, Query(query.index, query.params, body))


async def relay_text(exchange: Exchange, text: bytes, subtype: str) -> web.StreamResponse:
    """Relay the request with another body."""
    request = exchange.request
    headers = for_another_body(request.headers)
    if request.body_exists:
        headers["Content-Type"] = request.headers["Content-Type"]
        return await relay(exchange, text, headers=headers)
    headers["Content-Type"] = media_type(subtype, request.headers.get("Accept", ""))
    return await relay(
        exchange, text, headers=headers, target=f"{exchange.path}{exchange.params.without(SOURCE_PARAMS)}"
    )
