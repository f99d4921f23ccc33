"""The transport of the OpenSearch clients. It returns only bodies, and its connections raise errors and warnings."""

import warnings
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from types import SimpleNamespace
from typing import Any
from urllib.parse import parse_qsl, urlencode

from multidict import CIMultiDict
from opensearchpy.exceptions import HTTP_EXCEPTIONS, OpenSearchWarning, TransportError

from divplugin import _json
from divplugin._cluster.transport.client import Reply
from divplugin._cluster.transport.headers import Headers
from divplugin._routes.call import Call, Relay
from divplugin._wrap.request import Request, as_bytes, left_unread, then, unread_in, with_copy

_JSON = "application/json"
# For a reply whose headers are lost. The newest version is the one of which least may be assumed.
_ASSUMED = CIMultiDict({"Content-Type": _JSON, "X-OpenSearch-Version": "OpenSearch/3"})


class OpenSearchRequest(Request):
    def __init__(
        self,
        transport: Any,
        method: str,
        url: str,
        params: Mapping[str, Any] | None = None,
        body: Any = None,
        timeout: float | None = None,
        ignore: Collection[int] | int = (),
        headers: Mapping[str, str] | None = None,
    ) -> None:
        # The transport takes these out of the parameters, as its own options.
        params = dict(params or {})
        self._timeout = timeout or params.pop("request_timeout", None) or params.pop("timeout", None)
        ignore = ignore or params.pop("ignore", ())
        self._ignored = (ignore,) if isinstance(ignore, int) else ignore
        self.method, self.target = method, f"{url}{'&' if '?' in url else '?'}{urlencode(params)}" if params else url
        self.body = b"" if body is None else as_bytes(transport.serializer.dumps(body))
        self.headers = CIMultiDict(headers or {})
        self.headers.setdefault("Content-Type", _JSON)
        self._transport = transport

    def connections(self) -> Iterable[Any]:
        return list(getattr(self._transport.connection_pool, "connections", ()))

    def send(self, method: str, target: str, headers: Headers, body: bytes | None, *, repeatable: bool) -> Any:
        real = self._transport

        def perform(raw: Any) -> Any:
            # This copy parses no reply, and keeps the headers. It leaves the choice of nodes to the transport.
            raw.deserializer = SimpleNamespace(loads=lambda reply, _: left_unread(reply))
            raw.get_connection = lambda: _Whole(real.get_connection())
            raw.mark_dead = lambda whole: real.mark_dead(whole.real)
            raw.connection_pool = SimpleNamespace(mark_live=lambda whole: real.connection_pool.mark_live(whole.real))
            raw.max_retries = real.max_retries if repeatable else 0
            return self._perform(raw, method, target, headers, body, ())

        result = with_copy(real, perform)
        return then(result, lambda given: unread_in(given) or Reply(200, _ASSUMED, _json.encode(given)))

    def reply_in(self, error: Exception) -> Reply | None:
        if not isinstance(error, TransportError) or not isinstance(error.status_code, int):
            return None
        if error.info is None:
            return Reply(error.status_code, CIMultiDict({"Content-Type": "text/plain"}), as_bytes(error.error))
        return Reply(error.status_code, CIMultiDict({"Content-Type": _JSON}), _json.encode(error.info))

    def relay(self, relay: Relay, call: Call, succeeded: Callable[[], None]) -> Any:
        def finish(body: Any) -> Any:
            _warn(call)
            if not (isinstance(body, dict) and "error" in body):
                succeeded()
            return body

        sent = relay.target or self.target, relay.headers or self.headers, relay.body or self.body or None
        return then(self._perform(self._transport, self.method, *sent, self._ignored), finish)

    def deliver(self, reply: Reply, call: Call) -> Any:
        _warn(call)
        text, kind = reply.body.decode("utf-8", "surrogatepass"), reply.headers.get("Content-Type", "")
        if 200 <= reply.status < 300 or reply.status in self._ignored:
            return text and self._transport.deserializer.loads(text, kind)
        error, info = text, None
        with suppress(*_json.MALFORMED, KeyError, TypeError):
            info = _json.decode(reply.body) if kind.startswith(_JSON) else None
            error = info["error"]  # type: ignore[index]
            error = error["type"]
        raise HTTP_EXCEPTIONS.get(reply.status, TransportError)(reply.status, error, info)

    def _perform(
        self, transport: Any, method: str, target: str, headers: Headers, body: bytes | None, ignore: Collection[int]
    ) -> Any:
        path, _, query = target.partition("?")
        params = dict(parse_qsl(query, keep_blank_values=True))
        # Only under the same spelling does a header replace the connection's own.
        lower = {name.lower(): value for name, value in headers.items()}
        options = {"timeout": self._timeout, "ignore": ignore}
        given = {name: value for name, value in options.items() if value}
        return transport.perform_request(method, path, params=params, body=body, headers=lower, **given)


class _Whole:
    """A connection that gives the whole `Reply` in the place of its body."""

    def __init__(self, real: Any) -> None:
        self.real = real

    def perform_request(self, *args: Any, **kwargs: Any) -> Any:
        return then(self.real.perform_request(*args, **kwargs), _with_reply)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.real, name)


def _with_reply(response: tuple[int, Mapping[str, str], str]) -> tuple[int, Mapping[str, str], Reply]:
    status, headers, text = response
    return status, headers, Reply(status, CIMultiDict(headers.items()), as_bytes(text))


def _warn(call: Call) -> None:
    """The engine's own warnings were raised by the connections."""
    for header in call.own_warnings():
        warnings.warn(header.split('"')[1], OpenSearchWarning, stacklevel=2)
