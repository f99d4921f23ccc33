"""`_search` and `_search/template`."""

from collections.abc import Awaitable, Callable
from functools import partial

from aiohttp import web
from msgspec.structs import replace

from divplugin import _json
from divplugin._cluster.transport.headers import for_another_body, media_type
from divplugin._errors import BadRequest
from divplugin._proxy.admission import Admission
from divplugin._proxy.http.body import is_json, is_readable, receive
from divplugin._proxy.http.exchange import Exchange
from divplugin._proxy.http.relay import pass_through, relay
from divplugin._proxy.http.replies import PRESENTATION, document_reply, for_the_engine, reply_format
from divplugin._proxy.routes.oversize import Oversize
from divplugin._proxy.routes.templates import classify_template, not_rendered, relay_oversize_template, takes_templates
from divplugin._request.classify import Classified, classify, lack_of, unread
from divplugin._request.query import Params, Query
from divplugin._search.result import Result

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


async def search(admission: Admission, exchange: Exchange, index: str) -> web.StreamResponse:
    request, query = exchange.request, Query(index, for_the_engine(exchange.params), {})
    if request.body_exists and not is_readable(request):
        admission.leave_unread(exchange, query)
        return await pass_through(exchange)
    received = await receive(request, admission.services.limits.max_body)
    if received.text is None:
        oversize = Oversize(admission, exchange, lambda outline: Query(index, query.params, outline.members))
        return await oversize.answer(received.raw, query)
    untouched = partial(relay, exchange, received.raw or None)
    text = received.text
    if not text and "source" in query.params:
        text, query = text_in_url(query.params), Query(index, query.params.without(SOURCE_PARAMS), {})
        if not text:
            admission.leave_unread(exchange, query)
            return await untouched()
    found = await admission.parse(text, partial(_classify, admission, exchange, query, text))
    return await _answer(admission, exchange, found, untouched, (query.target(), text))


async def search_template(admission: Admission, exchange: Exchange, index: str) -> web.StreamResponse:
    request, query = exchange.request, Query(index, for_the_engine(exchange.params).without(SOURCE_PARAMS), {})
    if not takes_templates(admission, query) or (request.body_exists and not is_readable(request)):
        admission.leave(exchange, not_rendered(admission, query))
        return await pass_through(exchange)
    received = await receive(request, admission.services.limits.max_body)
    if received.text is None:
        return await relay_oversize_template(admission, exchange, query, received.raw)
    untouched, text = partial(relay, exchange, received.raw or None), received.text or text_in_url(exchange.params)
    try:
        body = await admission.parse(text, partial(_json.read_object, text))
    except _json.MALFORMED:
        found = not_rendered(admission, query)
    else:
        found = await classify_template(admission, exchange, replace(query, body=body))
    own = (query.target("_search/template"), text)
    return await _answer(admission, exchange, found, untouched, own, with_status=exchange.client.opensearch)


async def _answer(
    admission: Admission,
    exchange: Exchange,
    found: Classified,
    untouched: Callable[[], Awaitable[web.StreamResponse]],
    own: tuple[str, bytes],
    *,
    with_status: bool = False,
) -> web.StreamResponse:
    """`own` is the target and the body that the client sent. An error in those points at the client's own line.

    OpenSearch answers a template `with_status` in the body.
    """
    admission.leave(exchange, found)
    if found.plan is None or not admission.admits(exchange, found.plan):
        if not found.edited:
            return await untouched()
        params = found.query.params.plus(
            {name: value for name in PRESENTATION if (value := exchange.params.get(name)) is not None}
        )
        return await relay_text(exchange, _json.encode(found.query.body), "json", found.query.target(params=params))

    async def ordinary() -> Result:
        target, body = (found.query.target(), _json.encode(found.query.body)) if found.edited else own
        return Result.of(await exchange.client.ask(exchange.request.method, target, body or None))

    result, report = await admission.run(exchange, found.plan, ordinary)
    if with_status:
        result = replace(result, document=result.document | {"status": 200})
    reply = await document_reply(exchange, result, admission.services.pool)
    reply.headers["X-Divplugin-Status"] = report.reason or "optimal"
    return reply


def _classify(admission: Admission, exchange: Exchange, query: Query, text: bytes) -> Classified:
    entry = admission.settings.entry_for(query.expression)
    if not (entry and entry.enabled) and not may_ask(text):
        return Classified(query, skip=lack_of(entry))
    try:
        body = _json.read_object(text) if text else {}
    except _json.MALFORMED as error:
        if isinstance(error, RecursionError) and b'"diversify"' in text:
            raise BadRequest("the body is nested too deeply") from None
        # The engine says best what is wrong with it.
        return unread(query, entry, asks=b'"diversify"' in text)
    return classify(replace(query, body=body), entry, smile=reply_format(exchange) == "smile")


async def relay_text(exchange: Exchange, text: bytes, subtype: str, target: str) -> web.StreamResponse:
    """Relay the request with another body."""
    request = exchange.request
    headers = for_another_body(exchange.headers)
    own = request.headers["Content-Type"] if request.body_exists else None
    headers["Content-Type"] = own or media_type(subtype, request.headers.get("Accept", ""))
    return await relay(exchange, text, headers=headers, target=target)
