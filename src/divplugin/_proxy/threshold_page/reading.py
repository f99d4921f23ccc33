"""The requests of the page's own routes: `?index=NAME`, and a search whose `ext.diversify` names a rule.

No entry of `indices` applies, and since there is no ordinary answer to fall back on, every limit is an error.
"""

from collections.abc import Callable, Sequence

from msgspec.structs import replace

from divplugin import _json
from divplugin._config.options import Asked
from divplugin._errors import BadRequest, TooLarge
from divplugin._proxy.http.body import is_readable, receive
from divplugin._proxy.http.exchange import Exchange
from divplugin._proxy.threshold_page.pairs import MOST_HITS
from divplugin._request.classify import classify
from divplugin._request.clauses import hits_only
from divplugin._request.plan import Plan
from divplugin._request.query import Params, Query, escape
from divplugin._routes.admission import Admission


async def admitted(admission: Admission, exchange: Exchange, planner: Callable[[Query], Plan]) -> Plan:
    """The request's plan, if there is room for it. Take the slot at once."""
    index = _index(exchange.params)
    text = await _body(exchange, admission.services.limits.max_body)
    plan = await admission.parse(text, lambda: planner(_query(index, text)))
    admission.admits(exchange, plan)  # raises when there is no room, as `on_error` is `fail`
    return plan


def plan_of(query: Query, keys: Sequence[str], **fixed: object) -> Plan:
    """`keys` are those that `ext.diversify` may have, and `fixed` the options that the route sets."""
    plan = classify(hits_only(query), None).plan
    if plan is None or plan.start or plan.size > MOST_HITS or "search_after" in plan.query:
        raise BadRequest(f"the body should ask for a first page of 1 to {MOST_HITS} hits, with [ext.diversify]")
    if others := sorted(Asked.model_fields[key].alias or key for key in plan.asked.model_fields_set - {*keys}):
        raise BadRequest(f"[ext.diversify] takes only [{', '.join(keys)}] here, not [{others[0]}]")
    return replace(plan, options=plan.options.model_copy(update=fixed | {"on_error": "fail"}))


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


def _query(index: str, text: bytes) -> Query:
    try:
        return Query(index, Params({}), _json.read_object(text))
    except _json.MALFORMED as error:
        raise BadRequest(f"the body cannot be read: {error}") from None
