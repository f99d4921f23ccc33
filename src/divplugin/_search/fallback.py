"""What the client gets when diversifying fails."""

import logging
from collections.abc import Awaitable, Callable

from divplugin._cluster.transport.client import Refused
from divplugin._errors import BadField, ProxyError
from divplugin._features.context import Context
from divplugin._features.index_view import view_key
from divplugin._request.plan import Plan
from divplugin._search.read import FirstReplies
from divplugin._search.reply import with_hits
from divplugin._search.result import Report, Result
from divplugin._search.show_similar import NameTaken

Ordinary = Callable[[], Awaitable[Result]]
"""Runs the client's own search. The engine's error, if that is the answer, is raised."""

# These are not about anything that the proxy added, and asking again would only add load.
_NOT_OUR_DOING = (401, 429, 502, 503, 504)

_log = logging.getLogger("divplugin")


class NotDiversified(Exception):
    """The search works, but could not be diversified, and `on_error` is `fail`."""

    def __init__(self, error: ProxyError, report: Report) -> None:
        self.error = error
        self.report = report


async def fall_back(
    context: Context, plan: Plan, first: FirstReplies | None, cause: Exception, ordinary: Ordinary
) -> tuple[Result, Report]:
    """The ordinary page, if the search itself works and `on_error` allows it."""
    error = _explained(cause)
    if isinstance(error, Refused) and error.status == 400:
        # What was remembered of the mapping may be the cause.
        context.services.cache.forget(view_key(context, plan))
    if first is None and error.status in _NOT_OUR_DOING:
        raise error
    plain = _at_hand(first) if first else await ordinary()
    if isinstance(error, NameTaken) or (isinstance(error, BadField) and plan.names(error.field)):
        raise error
    report = Report(optimal=False, examined=context.trace.examined, hidden=0, reason="error", message=str(error))
    if plan.options.on_error == "fail":
        raise NotDiversified(error, report)
    return plain or await ordinary(), report


def _explained(cause: Exception) -> ProxyError:
    if isinstance(cause, ProxyError):
        return cause
    _log.error("internal_error", exc_info=cause)
    return ProxyError(f"diversifying failed with {type(cause).__name__}; see the proxy's log")


def _at_hand(first: FirstReplies) -> Result | None:
    """The reply to the client's own search, if the first round trip holds it."""
    plan = first.plan
    if first.plain:
        return Result.of(first.plain.reply)
    if plan.windowed:
        return None
    hits = first.window.hits[plan.start : plan.start + plan.size]
    return with_hits(first, [first.additions.restore(hit.raw) for hit in hits])
