"""A relay between the proxy and a real engine that records requests and can inject faults."""

import json
import socket
import struct
import threading
from contextlib import suppress
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.support.http import Http, Message, Response

RESET = "reset"
STALL = "stall"
_FRAMING = {"connection", "content-length", "transfer-encoding"}


@dataclass
class Request(Message):
    method: str
    path: str  # as it was sent, with the query string

    def __repr__(self):
        return f"<{self.method} {self.path} {self.body[:300]!r}>"


class Tap:
    """A context manager. `requests` lists what came in. `intercept`, if set, is called with each request and returns

    - None, to relay it;
    - `(status, headers, body)` or a `Response`, to answer with that; `relay(request)` gets the real one to alter;
    - `Tap.RESET`, to reset the connection; or
    - `Tap.STALL`, to say nothing until the other side hangs up or the tap closes.

    An exception in `intercept` is raised again when the tap closes.
    """

    RESET = RESET
    STALL = STALL

    def __init__(self, upstream_url, ca=None):
        self.requests = []
        self.intercept = None
        self._upstream = Http(upstream_url, ca=ca)
        self._errors = []
        self._sockets = set()
        self._server = _Server(("127.0.0.1", 0), _Handler)
        self._server.tap = self
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=[0.01], daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def close(self):
        self._server.shutdown()
        self._server.server_close()
        self.hang_up()
        if self._errors:
            raise self._errors.pop(0)

    def hang_up(self):
        for connection in list(self._sockets):
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def relay(self, request):
        """The engine's own response."""
        headers = [(name, value) for name, value in request.headers.items() if name.lower() not in _FRAMING]
        return self._upstream.send(request.method, request.path, request.body or None, headers)

    def _answer(self, request):
        self.requests.append(request)
        intercept = self.intercept
        try:
            answer = intercept(request) if intercept else None
        except Exception as error:
            self._errors.append(error)
            return RESET
        return answer or self.relay(request)


class _Server(ThreadingHTTPServer):
    request_queue_size = 256


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def handle(self):
        self.server.tap._sockets.add(self.connection)
        with suppress(ConnectionError):
            super().handle()
        self.server.tap._sockets.discard(self.connection)

    def _serve(self):
        request = Request(self.headers, self._read_body(), self.command, self.requestline.split()[1])
        answer = self.server.tap._answer(request)
        if answer == RESET:
            self.connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            self.connection.close()
            self.close_connection = True
        elif answer == STALL:
            self.rfile.read()
            self.close_connection = True
        elif isinstance(answer, Response):
            self._reply(answer.status, answer.headers, answer.body)
        else:
            self._reply(*answer)

    do_GET = do_HEAD = do_POST = do_PUT = do_DELETE = do_OPTIONS = do_PATCH = _serve

    def _read_body(self):
        if self.headers["Transfer-Encoding"] != "chunked":
            return self.rfile.read(int(self.headers["Content-Length"] or 0))
        chunks = []
        while size := int(self.rfile.readline().split(b";")[0] or b"0", 16):
            chunks.append(self.rfile.read(size + 2)[:-2])
        self.rfile.readline()
        return b"".join(chunks)

    def _reply(self, status, headers, body):
        pairs = list(headers.items() if hasattr(headers, "items") else headers or [])
        if isinstance(body, dict | list):
            body = json.dumps(body)
            if not any(name.lower() == "content-type" for name, _ in pairs):
                pairs.append(("Content-Type", "application/json"))
        if isinstance(body, str):
            body = body.encode()
        if self.command != "HEAD":  # a reply to HEAD keeps the framing that it was given
            pairs = [*(pair for pair in pairs if pair[0].lower() not in _FRAMING), ("Content-Length", len(body))]
        self.send_response_only(status)
        for name, value in pairs:
            self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)
