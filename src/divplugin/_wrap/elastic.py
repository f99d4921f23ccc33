"""The transport of the Elasticsearch clients. It returns replies of any status, and the client raises the errors."""

import re
import time
from collections.abc import Callable, Iterable, Mapping
from types import SimpleNamespace
from typing import Any

from elastic_transport import ApiResponseMeta, HttpHeaders, NodeConfig, TransportApiResponse
from multidict import CIMultiDict

from divplugin import _json
from divplugin._cluster.transport.client import Reply
from divplugin._cluster.transport.headers import Headers
from divplugin._routes.call import Call, Relay
from divplugin._wrap.request import Request, left_unread, then, unread_in, with_copy

_UNPARSED = SimpleNamespace(dumps=lambda data, mimetype: data, loads=lambda data, _: left_unread(data))
_BETWEEN_WARNINGS = re.compile(r'(?<="), ?(?=[0-9]{3} )')


class ElasticRequest(Request):
    def __init__(
        self, transport: Any, method: str, target: str, *, headers: Any = None, body: Any = None, **options: Any
    ) -> None:
        self.method, self.target = method, target
        self.headers = CIMultiDict(headers.items() if isinstance(headers, Mapping) else ())
        if body is not None and "Content-Type" not in self.headers:
            raise ValueError("a request with a body needs a Content-Type header")
        self.body = b"" if body is None else transport.serializers.dumps(body, mimetype=self.headers["Content-Type"])
        self._transport = transport
        self._options = options
        self._began = time.monotonic()
        self._node: NodeConfig | None = None

    def connections(self) -> Iterable[Any]:
        return list(self._transport.node_pool.all())

    def send(self, method: str, target: str, headers: Headers, body: bytes | None, *, repeatable: bool) -> Any:
        def perform(raw: Any) -> Any:
            # This copy parses no reply, and leaves sniffing to the transport.
            raw.serializers, raw.sniff = _UNPARSED, self._transport.sniff
            options = self._options if repeatable else self._options | {"max_retries": 0}
            return raw.perform_request(method, target, headers=headers, body=body, **options)

        return then(with_copy(self._transport, perform), self._reply_of)

    def relay(self, relay: Relay, call: Call, succeeded: Callable[[], None]) -> Any:
        def finish(response: TransportApiResponse) -> TransportApiResponse:
            if added := call.added_headers():
                response.meta.headers = _joined([*response.meta.headers.items(), *added])
            if response.meta.status == 200:
                succeeded()
            return response

        sent = {"headers": relay.headers or self.headers, "body": relay.body or self.body or None}
        response = self._transport.perform_request(self.method, relay.target or self.target, **sent, **self._options)
        return then(response, finish)

    def deliver(self, reply: Reply, call: Call) -> TransportApiResponse:
        node = self._node or next(iter(self.connections())).config
        meta = ApiResponseMeta(
            reply.status, "1.1", _joined(reply.headers.items()), time.monotonic() - self._began, node
        )
        return TransportApiResponse(meta, self._transport.serializers.loads(reply.body, meta.mimetype))

    def _reply_of(self, response: TransportApiResponse) -> Reply:
        meta, body = response
        self._node, headers, data = meta.node, CIMultiDict(meta.headers.items()), unread_in(body)
        for joined in headers.popall("Warning", ()):
            headers.extend(("Warning", text) for text in _BETWEEN_WARNINGS.split(joined))
        return Reply(meta.status, headers, _json.encode(body) if data is None else data)


def _joined(pairs: Iterable[tuple[str, str]]) -> HttpHeaders:
    headers = HttpHeaders()
    for name, value in pairs:
        headers[name] = f"{headers[name]}, {value}" if name in headers else value
    return headers
