"""A small keep-alive HTTP client that sends paths and headers exactly as it is given them."""

import base64
import gzip
import http.client
import json
import select
import ssl
import threading
from dataclasses import dataclass
from functools import cached_property, partialmethod
from urllib.parse import urlsplit

http.client._MAXHEADERS = 10_000  # an engine sends a Warning header for each deprecated thing in a request


def basic_auth(user, password):
    return {"Authorization": "Basic " + base64.b64encode(f"{user}:{password}".encode()).decode()}


def ndjson(lines):
    return "".join(json.dumps(line) + "\n" for line in lines).encode()


def _is_readable(sock):
    """`select` would refuse a descriptor past 1,023, as there are during a burst."""
    poll = select.poll()
    poll.register(sock, select.POLLIN)
    return bool(poll.poll(0))


@dataclass
class Message:
    headers: http.client.HTTPMessage  # names in any case; `get_all` gives repeated ones
    body: bytes

    @cached_property
    def json(self):
        return json.loads(gzip.decompress(self.body) if self.headers["Content-Encoding"] == "gzip" else self.body)


@dataclass
class Response(Message):
    status: int

    def __repr__(self):
        return f"<{self.status} {self.body[:2000]!r}>"


class Http:
    """One connection for each thread that uses it. `ca` is the path of a CA file, or an `ssl.SSLContext`."""

    def __init__(self, url, headers=None, ca=None, timeout=120):
        self.url = url
        self.headers = dict(headers or {})
        self._tls = ca if ca is None or isinstance(ca, ssl.SSLContext) else ssl.create_default_context(cafile=ca)
        self._timeout = timeout
        self._connections = {}

    def request(self, method, path, body=None, headers=None):
        """A dict or list goes as JSON, bytes and text as they are, and an iterator of bytes in chunks.

        A body is labelled as JSON unless `headers` say otherwise. A header whose value is None is left out.
        """
        if isinstance(body, dict | list):
            body = json.dumps(body)
        if isinstance(body, str):
            body = body.encode()
        labels = {} if body is None else {"Content-Type": "application/json"}
        merged = {pair[0].lower(): pair for given in (labels, self.headers, headers or {}) for pair in given.items()}
        return self.send(method, path, body, [pair for pair in merged.values() if pair[1] is not None])

    get = partialmethod(request, "GET")
    post = partialmethod(request, "POST")
    put = partialmethod(request, "PUT")
    delete = partialmethod(request, "DELETE")

    def ok(self, method, path, body=None, headers=None):
        """The JSON of a reply that must be a success."""
        reply = self.request(method, path, body, headers)
        assert 200 <= reply.status < 300, f"{method} {path}: {reply}"
        return reply.json if reply.body else None

    def send(self, method, path, body, headers):
        """Send (name, value) pairs of headers, adding only Host and the framing of the body."""
        names = {name.lower() for name, _ in headers}
        chunked = body is not None and not isinstance(body, bytes)
        if body is not None and not names & {"content-length", "transfer-encoding"}:
            headers = [*headers, ("Transfer-Encoding", "chunked") if chunked else ("Content-Length", len(body))]
        connection = self._connection()
        try:
            connection.putrequest(method, path, skip_host="host" in names, skip_accept_encoding=True)
            for name, value in headers:
                connection.putheader(name, value)
            connection.endheaders(body, encode_chunked=chunked and "content-length" not in names)
            reply = connection.getresponse()
            return Response(reply.headers, reply.read(), reply.status)
        except BaseException:
            connection.close()
            raise

    def close(self):
        while self._connections:
            self._connections.popitem()[1].close()

    __del__ = close

    def _connection(self):
        thread = threading.get_ident()
        if thread not in self._connections:
            url = urlsplit(self.url)
            self._connections[thread] = (
                http.client.HTTPSConnection(url.netloc, timeout=self._timeout, context=self._tls)
                if url.scheme == "https"
                else http.client.HTTPConnection(url.netloc, timeout=self._timeout)
            )
        connection = self._connections[thread]
        if connection.sock and _is_readable(connection.sock):
            connection.close()  # the server hung up while it was idle; the next request connects again
        return connection
