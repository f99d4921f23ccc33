"""A search as a client hands it to its transport, in the terms of the routes.

A method that uses the transport gives what that gives: a value, or with an async client an awaitable of it.
"""

import inspect
import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from copy import copy
from typing import Any

from divplugin._cluster.transport.client import Reply
from divplugin._cluster.transport.headers import Headers
from divplugin._routes.call import Call, Relay

# The packages whose callables give the same credentials whoever calls them.
_STEADY_SIGNERS = ("opensearchpy", "requests", "requests_aws4auth")
_UNREAD = "divplugin_unread"


class Request(ABC):
    method: str
    target: str
    headers: Headers
    body: bytes

    @abstractmethod
    def __init__(self, transport: Any, method: str, *args: Any, **kwargs: Any) -> None:
        """Takes the arguments of the transport's `perform_request`."""

    @abstractmethod
    def connections(self) -> Iterable[Any]:
        """The transport's objects for its nodes."""

    @abstractmethod
    def send(self, method: str, target: str, headers: Headers, body: bytes | None, *, repeatable: bool) -> Any:
        """Another request with this one's options. It gives a `Reply`."""

    def reply_in(self, error: Exception) -> Reply | None:
        """The engine's reply, if that is what `send` raised."""
        return None

    @abstractmethod
    def relay(self, relay: Relay, call: Call, succeeded: Callable[[], None]) -> Any:
        """Let the transport answer."""

    @abstractmethod
    def deliver(self, reply: Reply, call: Call) -> Any:
        """Return or raise what the transport would for this reply."""

    def credentials(self) -> str:
        """What the connections add to a request. If a function of the user's does that, no two callers are the same."""
        found = set()
        for each in self.connections():
            holders = (each, "http_auth"), (each, "_http_auth"), (getattr(each, "session", None), "auth")
            given = [auth for holder, name in holders if (auth := getattr(holder, name, None))]
            if any(callable(auth) and type(auth).__module__.split(".")[0] not in _STEADY_SIGNERS for auth in given):
                return uuid.uuid4().hex
            found.add(ascii([[*each.headers.items()], [_described(auth) for auth in given]]))
        return ascii(sorted(found))


def _described(auth: Any) -> object:
    return (id(auth), getattr(auth, "username", None)) if callable(auth) else auth


def left_unread(data: Any) -> dict[str, Any]:
    """Stands for a parsed reply. It is a dict, as code that watches the transport expects."""
    return {_UNREAD: data}


def unread_in(body: Any) -> Any:
    """None if the reply was parsed after all, as when `perform_request` was replaced on the transport itself."""
    return body.get(_UNREAD) if isinstance(body, dict) else None


async def settled(result: Any) -> Any:
    return await result if inspect.isawaitable(result) else result


def then(result: Any, step: Callable[[Any], Any]) -> Any:
    """`step` of a result, once it is there."""

    async def later() -> Any:
        return await settled(step(await result))

    return later() if inspect.isawaitable(result) else step(result)


def with_copy(transport: Any, step: Callable[[Any], Any]) -> Any:
    """`step` of a copy that shares the transport's nodes. An async transport first sets itself up."""
    set_up = getattr(transport, "_async_call", lambda: None)
    return then(set_up(), lambda _: step(copy(transport)))


def as_bytes(text: str | bytes | None) -> bytes:
    return text.encode("utf-8", "surrogatepass") if isinstance(text, str) else text or b""
