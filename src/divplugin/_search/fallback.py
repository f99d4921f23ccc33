"""What the client gets when diversifying fails."""

import logging
import re
from collections.abc import Awaitable, Callable

from divplugin._cluster.transport.client import Refused
from divplugin._errors import BadField, BadGateway, GatewayTimeout, ProxyError, Unreadable
from divplugin._features.context import Context
from divplugin._features.index_view import view_key
from divplugin._request.plan import Plan
from divplugin._search.page.show_similar import NameTaken
from divplugin._search.rankings.reading import FirstReplies, OnlyPlainWorked
from divplugin._search.result import Report, Result

Ordinary = Callable[[], Awaitable[Result]]
"""Runs the client's own search. The engine's error, if that is the answer, is raised."""

_TOO_MUCH_ASKED = re.compile(rb"circuit_breaking_exception|task_cancelled_exception")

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
    error = cause.error if isinstance(cause, OnlyPlainWorked) else _explained(cause)
    if isinstance(error, Refused) and error.status == 400:
        # What was remembered of the mapping may be the cause.
        context.services.cache.forget(view_key(context, plan))
    if isinstance(cause, OnlyPlainWorked):
        plain = Result.of(cause.plain.reply)
    elif first and (first.plain or first.window_is_whole):
        plain = _at_hand(first)
    elif first or _could_be_our_doing(error):
        plain = await ordinary()
    else:
        raise error
    if isinstance(error, NameTaken) or (isinstance(error, BadField) and plan.names(error.field)):
        raise error
    report = Report(optimal=False, examined=context.trace.examined, hidden=0, reason="error", message=str(error))
    if plan.options.on_error == "fail":
        raise NotDiversified(error, report)
    return plain, report


def _explained(cause: Exception) -> ProxyError:
    if isinstance(cause, ProxyError):
        return cause
    _log.error("internal_error", exc_info=cause)
    return ProxyError(f"diversifying failed with {type(cause).__name__}; see the proxy's log")


def _could_be_our_doing(error: ProxyError) -> bool:
    """A cluster that is down, refuses the caller or has a full queue is not asked twice."""
    if not isinstance(error, Refused):
        return isinstance(error, Unreadable) or not isinstance(error, BadGateway | GatewayTimeout)
    if not isinstance(error.error, dict):
        # A gateway may allow the client's own method and size of body, and not ours.
        return error.status not in (401, 429) and error.status < 500
    if error.status in (429, 503):
        return bool(_TOO_MUCH_ASKED.search(error.reply.body))
    return error.status not in (401, 403, 502, 504)


def _at_hand(first: FirstReplies) -> Result:
    """The reply to the client's own search, from the first round trip."""
    result = Result.of(first.envelope.reply)
    return result if first.plain else result.with_hits([first.additions.restore(hit.raw) for hit in first.plain_page])
