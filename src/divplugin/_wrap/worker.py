"""A wrapped client's own worker, like one of the proxy: a cache, threads and the routes, on one event loop."""

import asyncio
import re
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from typing import Any

from divplugin._cluster.transport.client import Errands, Reply, Transport
from divplugin._cluster.transport.headers import Headers, is_json
from divplugin._compute import ComputePool
from divplugin._config.settings import Settings
from divplugin._errors import ProxyError, Unreachable
from divplugin._features.cache import Cache
from divplugin._features.context import Services
from divplugin._routes import reports
from divplugin._routes.admission import Admission
from divplugin._routes.call import Call, Relay
from divplugin._routes.endpoints import route_for
from divplugin._routes.replies import error_reply
from divplugin._routes.tally import Tally
from divplugin._wrap.request import Request

Step = Callable[[], Any]
"""A use of the client's transport."""
Perform = Callable[[Step], Awaitable[Any]]
"""Takes one without blocking the event loop."""


class _ClientFailed(Unreachable):
    """The client's transport raised `error`. The user gets that, unless there is a page to answer with."""

    def __init__(self, error: Exception) -> None:
        super().__init__(f"the client's transport raised {type(error).__name__}")
        self.error = error


class _ClientsTransport(Transport):
    def __init__(self, request: Request, perform: Perform, errands: Errands) -> None:
        self.errands = errands
        self.credentials = request.credentials()
        self._request = request
        self._perform = perform

    async def fetch(self, method: str, target: str, headers: Headers, body: bytes | None, *, repeatable: bool) -> Reply:
        reply: Reply | None
        try:
            reply = await self._perform(
                partial(self._request.send, method, target, headers, body, repeatable=repeatable)
            )
        except Exception as error:
            if (reply := self._request.reply_in(error)) is None:
                raise _ClientFailed(error) from None
        assert reply is not None
        return reply


class Worker:
    def __init__(self, settings: Settings, perform: Perform) -> None:
        self.pool = ComputePool(settings.limits.max_concurrent + reports.AT_ONCE)
        self._admission = Admission(settings, Services(settings.limits, Cache(settings.cache), self.pool), Tally())
        self._ignored_headers = frozenset(settings.cache.ignore_headers)
        self._perform = perform
        self._errands = Errands()
        self._in_flight = 0

    async def answer(self, request: Request, endpoint: re.Match[str]) -> Step:
        """The last step, which gives the client its result. It is the caller's to take, in its own thread."""
        call = self._call_for(request)
        self._in_flight += 1
        try:
            outcome = await self._outcome(call, endpoint, request.body)
        except _ClientFailed as failure:
            return partial(_raise, failure.error)
        except ProxyError as error:
            outcome = error_reply(call, error)
        finally:
            self._in_flight -= 1
        succeeded = partial(self._begin_reports, asyncio.get_running_loop(), call)
        if isinstance(outcome, Relay):
            return partial(request.relay, outcome, call, succeeded)
        if outcome.status == 200:
            succeeded()
        return partial(request.deliver, outcome, call)

    async def finish(self) -> None:
        """Wait for the searches in flight, and for what they left to be done."""
        while self._in_flight:  # noqa: ASYNC110
            await asyncio.sleep(0.01)
        await self._admission.reports.finish()
        await self._errands.finish()

    def _call_for(self, request: Request) -> Call:
        sent = request.headers.copy()
        # The reply crosses no network.
        sent.popall("Accept-Encoding", None)
        return Call(
            method=request.method,
            target=request.target,
            sent=sent,
            has_body=bool(request.body),
            transport=_ClientsTransport(request, self._perform, self._errands),
            ignored_headers=self._ignored_headers,
            is_too_large=len(request.body) > self._admission.services.limits.max_body,
        )

    async def _outcome(self, call: Call, endpoint: re.Match[str], body: bytes) -> Reply | Relay:
        route = route_for(self._admission, call, endpoint)
        is_readable = not body or (is_json(call.sent["Content-Type"]) and "Content-Encoding" not in call.sent)
        if route.wants_body and is_readable:
            return await route.answer(body)
        route.leave_unread()
        return Relay()

    def _begin_reports(self, loop: asyncio.AbstractEventLoop, call: Call) -> None:
        if call.to_report:
            with suppress(RuntimeError):  # another thread has closed the client
                loop.call_soon_threadsafe(self._admission.begin_reports, call)


def _raise(error: Exception) -> None:
    raise error
