"""What the log says of a search, to tell it from others. Its body is never logged."""

from divplugin._request.plan import Plan
from divplugin._routes.call import Call


def about(call: Call, plan: Plan) -> dict[str, object]:
    details: dict[str, object] = {"index": plan.query.expression[:500], "from": plan.start, "size": plan.size}
    if plan.entry:
        details["entry"] = plan.entry.name
    if opaque_id := call.sent.get("X-Opaque-Id"):
        details["opaque_id"] = opaque_id[:200]
    return details
