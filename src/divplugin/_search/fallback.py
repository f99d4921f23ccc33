"""What the client gets when diversifying fails."""

import logging
import re
from collections.abc import Awaitable, Callable
from contextlib import suppress

from divplugin._cluster.transport.client import Refused
from divplugin._errors import BadField, BadGateway, GatewayTimeout, ProxyError, Unreadable
from divplugin._features.context import Context
from divplugin._features.views import view_key
from divplugin._request.plan import Plan
from divplugin._search.reading.opening import OnlyPlainWorked, Opening
from divplugin._search.result import Report, Result
from divplugin._search.shown.show_similar import NameTaken

Ordinary = Callable[[], Awaitable[Result]]
"""Runs the client's own search. The engine's error, if that is the answer, is raised."""
Keep = Callable[[Opening, bool], None]
"""Is told of the first reply, and whether the way of reading is confirmed."""

_TOO_MUCH_ASKED = re.compile(rb"circuit_breaking_exception|task_cancelled_exception")

_log = logging.getLogger("divplugin")


class NotDiversified(Exception):
    """The search works, but could not be diversified, and `on_error` is `fail`."""

    def __init__(self, error: ProxyError, report: Report) -> None:
        self.error = error
        self.report = report


class Fallback:
    """Keeps what a search has read of the ordinary page, in case that is all it can answer with."""

    def __init__(self, context: Context, plan: Plan, ordinary: Ordinary) -> None:
        self._context = context
        self._plan = plan
        self._ordinary = ordinary
        self._opening: Opening | None = None
        self._confirmed = False

    def keep(self, opening: Opening, confirmed: bool) -> None:
        """Until the way of reading is `confirmed`, a default pipeline may have put the first hits in another order."""
        self._opening, self._confirmed = opening, confirmed or not self._context.client.opensearch

    async def after(self, cause: Exception) -> tuple[Result, Report]:
        """The ordinary page, if the search itself works and `on_error` allows it."""
        context, plan = self._context, self._plan
        error = explained(cause)
        if isinstance(error, Refused) and error.status == 400:
            # What was remembered of the mapping may be the cause.
            context.services.cache.forget(view_key(context, plan))
        plain = Result.of(cause.plain.reply) if isinstance(cause, OnlyPlainWorked) else await self._plain(error)
        if isinstance(error, NameTaken) or (isinstance(error, BadField) and plan.names(error.field)):
            raise error
        report = Report(optimal=False, examined=context.trace.examined, hidden=0, reason="error", message=str(error))
        if plan.options.on_error == "fail":
            raise NotDiversified(error, report)
        return plain, report

    async def _plain(self, error: ProxyError) -> Result:
        opening = self._opening
        if opening is None and not _could_be_our_doing(error):
            raise error
        if opening is None or not opening.is_showable:
            return await self._ordinary()
        if not (self._confirmed or opening.plain or isinstance(error, GatewayTimeout)):
            with suppress(ProxyError):
                return await self._ordinary()
        result = Result.of(opening.envelope.reply)
        if opening.plain:
            return result
        return result.with_hits([opening.additions.restore(hit.raw) for hit in opening.plain_page])


def explained(cause: Exception) -> ProxyError:
    if isinstance(cause, OnlyPlainWorked):
        return cause.error
    if isinstance(cause, ProxyError):
        return cause
    _log.error("internal_error", exc_info=cause)
    return ProxyError(f"diversifying failed with {type(cause).__name__}; see the log")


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
