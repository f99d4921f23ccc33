"""What the log says of a search, to tell it from others. Its body is never logged."""

from divplugin._proxy.http.exchange import Exchange
from divplugin._request.plan import Plan


def about(exchange: Exchange, plan: Plan) -> dict[str, object]:
    details: dict[str, object] = {"index": plan.query.expression[:500], "from": plan.start, "size": plan.size}
    if plan.entry:
        details["entry"] = plan.entry.name
    if opaque_id := exchange.request.headers.get("X-Opaque-Id"):
        details["opaque_id"] = opaque_id[:200]
    return details
