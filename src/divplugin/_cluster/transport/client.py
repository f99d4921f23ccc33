"""The requests that the proxy makes on behalf of one client request, all with that client's headers."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Collection, Coroutine, Iterable
from functools import cached_property
from typing import Any, TypeVar

import msgspec
from multidict import MultiMapping

from divplugin import _json
from divplugin._cluster.transport.headers import PRODUCT, Headers, for_another_body, identity, media_type
from divplugin._errors import BadGateway, ProxyError, Unreadable

T = TypeVar("T")
U = TypeVar("U")


class Reply(msgspec.Struct, frozen=True):
    status: int
    headers: MultiMapping[str]
    body: bytes

    def decode(self, decoder: msgspec.json.Decoder[T]) -> T:
        try:
            return _json.read(self.body, decoder)
        except _json.MALFORMED as error:
            kind = self.headers.get("Content-Type", "no content type")
            is_json = isinstance(error, msgspec.ValidationError | RecursionError)
            raise (Unreadable if is_json else BadGateway)(
                f"the upstream answered {self.status} with [{kind}], which is not an engine's reply ({error}); "
                "is something else in front of the cluster?"
            ) from None


class Refused(ProxyError):
    """The engine answered with an error, which is passed on as it is."""

    def __init__(self, reply: Reply) -> None:
        self.reply = reply
        self.status = reply.status
        self.error = _error_of(reply)
        super().__init__(f"the cluster answered {reply.status}: {error_reason(self.error)}")

    @property
    def is_final(self) -> bool:
        """Whether asking again would get the same answer. Only such a refusal may be remembered."""
        return self.status < 500 and self.status not in (408, 429)


def _error_of(reply: Reply) -> Any:
    try:
        return _json.decode(reply.body)["error"]
    except (*_json.MALFORMED, KeyError, TypeError):
        return "its reply is not an engine's error"


def error_reason(error: Any) -> str:
    """The most telling sentence of an engine's error object."""
    if isinstance(error, dict):
        cause = (error.get("root_cause") or [error])[0]
        detail = (cause.get("caused_by") or {}).get("reason")
        error = f"{cause.get('type')}: {cause.get('reason')}" + (f": {detail}" if detail else "")
    return str(error)[:500]


class Errands:
    """Work that must finish even if the client that caused it has gone."""

    def __init__(self) -> None:
        self._tasks: set[asyncio.Task[Any]] = set()

    def run(self, work: Coroutine[Any, Any, Any]) -> asyncio.Task[Any]:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._end)
        return task

    def _end(self, task: asyncio.Task[Any]) -> None:
        """Its failure matters only to a search that still waits for it."""
        self._tasks.discard(task)
        if not task.cancelled():
            task.exception()

    async def finish(self) -> None:
        await asyncio.gather(*self._tasks, return_exceptions=True)


class Transport(ABC):
    """The way to the cluster: the proxy's own connections, or those of a wrapped client."""

    errands: Errands
    credentials = ""
    """Stands for those that it adds to a request, where they may differ between requests."""

    @abstractmethod
    async def fetch(self, method: str, target: str, headers: Headers, body: bytes | None, *, repeatable: bool) -> Reply:
        """The whole reply, of any status. If there is none, a `ProxyError` says why."""


class Client:
    """`warnings` gathers the Warning headers of every reply. `opensearch` is known after the first good reply.

    The `ignored` headers are no part of its identity.
    """

    def __init__(self, transport: Transport, headers: MultiMapping[str], ignored: Collection[str] = ()) -> None:
        self.transport = transport
        self._ignored = ignored
        self.warnings: dict[str, None] = {}
        self.opensearch = False
        self._accept = headers.get("Accept", "")
        self._headers = for_another_body(headers)
        self._headers["Accept"] = self._headers["Content-Type"] = media_type("json", self._accept)
        self._headers.popall("Accept-Encoding", None)

    @cached_property
    def identity(self) -> bytes:
        return identity(self._headers, self._ignored, self.transport.credentials)

    async def ask(
        self, method: str, target: str, body: bytes | None = None, *, repeatable: bool = True, quietly: bool = False
    ) -> Reply:
        """The whole of a successful reply. Any other raises Refused. Asked `quietly`, its warnings are not kept."""
        reply = await self.transport.fetch(method, target, self._headers, body, repeatable=repeatable)
        if not quietly:
            self.warnings.update(dict.fromkeys(reply.headers.getall("Warning", ())))
        if not 200 <= reply.status < 300:
            raise Refused(reply)
        self.opensearch = PRODUCT not in reply.headers
        return reply


async def both(one: Awaitable[T], other: Awaitable[U]) -> tuple[T, U]:
    results: list[Any] = await together([one, other])
    return results[0], results[1]


async def together(calls: Iterable[Awaitable[T]], *, at_once: int = 8) -> list[T]:
    """The results of the calls, in order. The first failure cancels the rest and is raised as itself."""
    waiting = list(calls)
    if len(waiting) == 1:
        return [await waiting[0]]
    gate = asyncio.Semaphore(at_once)

    async def in_turn(call: Awaitable[T]) -> T:
        async with gate:
            return await call

    tasks = [asyncio.create_task(in_turn(call)) for call in waiting]
    try:
        return await asyncio.gather(*tasks)
    except BaseException:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        for call in waiting:
            if asyncio.iscoroutine(call):
                call.close()
        raise
