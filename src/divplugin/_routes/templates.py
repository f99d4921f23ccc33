"""Search templates. The engine renders one, and the result is judged like any other search."""

import msgspec
from msgspec.structs import replace

from divplugin import _json
from divplugin._cluster.transport.client import Refused
from divplugin._errors import BadGateway, GatewayTimeout
from divplugin._json import Object
from divplugin._request.classify import Classified, lack_of
from divplugin._request.query import PIPELINE, Query
from divplugin._request.source_filter import PARAMS
from divplugin._routes.admission import Admission
from divplugin._routes.call import Call

# The engine takes these in the URL, and then puts the rendered body in their place.
_REPLACED = (
    *("q", "df", "analyzer", "analyze_wildcard", "default_operator", "lenient", "from", "size", "sort", "version"),
    *("seq_no_primary_term", "timeout", "terminate_after", "track_scores", "track_total_hits", "stats", "explain"),
    *("docvalue_fields", "suggest_field", "suggest_text", "suggest_mode", "suggest_size", *PARAMS, "stored_fields"),
)
_USUAL_FOR_ITEMS = ("typed_keys", "rest_total_hits_as_int", "search_type", "max_concurrent_searches")
_TOTAL = "track_total_hits"
_BESIDE_THE_TEMPLATE = ("explain", "profile")
_NOT_ASKED_TWICE = (401, 429, 502, 503, 504)


class _Rendered(msgspec.Struct):
    template_output: msgspec.Raw


_RENDERED = msgspec.json.Decoder(_Rendered)


def takes_templates(admission: Admission, query: Query) -> bool:
    entry = admission.settings.entry_for(query.expression)
    return entry is not None and "templates" in entry.apply_to


def not_rendered(admission: Admission, query: Query) -> Classified:
    return Classified(query, skip=lack_of(admission.settings.entry_for(query.expression)) or "template")


async def classify_template(admission: Admission, call: Call, query: Query) -> Classified:
    """The body of `query` names a template."""
    try:
        return await _classify(admission, call, query) or not_rendered(admission, query)
    except (Refused, BadGateway, GatewayTimeout):
        if not admission.only_reports(query):
            raise
        return not_rendered(admission, query)


async def _classify(admission: Admission, call: Call, query: Query) -> Classified | None:
    try:
        reply = await call.client.ask("POST", "/_render/template", _json.encode(query.body))
    except Refused as refusal:
        _require_only_rendering_failed(admission, call, query, refusal)
        return None
    try:
        body = _json.read_object(bytes(reply.decode(_RENDERED).template_output))
    except (BadGateway, *_json.MALFORMED):
        # The engine copies the output into its reply, even if that is not JSON.
        return None
    # Of those parameters, this one holds where the template is silent.
    params = query.params.without([name for name in _REPLACED if name != _TOTAL or name in body])
    found = admission.classify(call, replace(query, params=params, body=_as_run(body, query.body)))
    return found if not (found.plan or found.edited) or await _url_is_accepted(call, query, body) else None


async def _url_is_accepted(call: Call, query: Query, rendered: Object) -> bool:
    """The engine refuses a bad value even in a parameter that it then ignores, and `_msearch` takes parameters that
    `_msearch/template` does not. A template that finds nothing tells."""
    item = query.item
    if not (item.params.without(_USUAL_FOR_ITEMS) if item else query.params.only(_REPLACED)).pairs:
        return True
    source = {"query": {"match_none": {}}, "size": 0} | ({_TOTAL: rendered[_TOTAL]} if _TOTAL in rendered else {})
    target, body = query.target("_search/template"), _json.encode({"source": source})
    if item:
        target = Query(item.index, item.params, {}).target("_msearch/template")
        body = b"%b\n%b\n" % (_json.encode(item.header), body)
    try:
        await call.client.ask("POST", target, body)
    except Refused as refusal:
        if refusal.status in _NOT_ASKED_TWICE:
            raise
        return False
    return True


def _as_run(rendered: Object, request: Object) -> Object:
    """The body as the engine runs it.

    `explain` and `profile` are the request's, whatever the template says. A pipeline that the template only names is
    ignored, so the index's own applies.
    """
    body = {key: value for key, value in rendered.items() if key not in _BESIDE_THE_TEMPLATE}
    if isinstance(_json.plain(body.get(PIPELINE)), str):
        del body[PIPELINE]
    return body | {key: request[key] for key in _BESIDE_THE_TEMPLATE if key in request}


def _require_only_rendering_failed(admission: Admission, call: Call, query: Query, refusal: Refused) -> None:
    """A bad template fails the search too, in the engine's own words. A caller who may only not render it is told."""
    if refusal.status in _NOT_ASKED_TWICE or admission.only_reports(query):
        raise refusal
    if refusal.status == 403:
        entry = admission.settings.entry_for(query.expression)
        if entry and entry.on_error == "fail":
            raise refusal
        call.notes.append(f"not diversified: the template could not be rendered: {refusal}")
