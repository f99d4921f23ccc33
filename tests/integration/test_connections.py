"""Silent clients, a bounded drain, the limit on open files, and what is told of each client."""

import signal
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from http.client import HTTPResponse

import psutil
import pytest

from tests.support.burst import burst
from tests.support.certificates import Certificates
from tests.support.corpus import BY_BODY, BY_RANK, ask
from tests.support.http import Http
from tests.support.metrics import eventually, metric
from tests.support.raw import connect
from tests.support.tap import Tap
from tests.support.watched import endpoint

pytestmark = [pytest.mark.full, pytest.mark.engines("es8")]

PATIENCE = {"client_timeout": "1s"}
HEALTH = b"GET /_divplugin/health?probe=live HTTP/1.1\r\nHost: proxy\r\n\r\n"


def head(target, length):
    headers = f"Host: proxy\r\nContent-Type: application/json\r\nContent-Length: {length}"
    return f"POST {target} HTTP/1.1\r\n{headers}\r\n\r\n".encode()


def reply_on(connection):
    reply = HTTPResponse(connection)
    reply.begin()
    return reply.status, reply.read()


def test_a_client_that_falls_silent_gets_408_and_is_closed(start_proxy, flood):
    proxy = start_proxy(limits=PATIENCE, access_log=True)
    starts = [b"", b"GE", HEALTH[:-4], head(f"/{flood}/_search", 50) + b"{", head(f"/{flood}/_count", 10**6) + b"{"]
    with ExitStack() as stack:
        connections = [stack.enter_context(connect(proxy)) for _ in starts]
        again = stack.enter_context(connect(proxy))
        again.sendall(HEALTH)
        assert reply_on(again)[0] == 200
        for connection, start in zip([*connections, again], [*starts, HEALTH[:10]], strict=True):
            connection.sendall(start)
        for connection in [*connections, again]:
            status, body = reply_on(connection)
            assert (status, b"limits.client_timeout (1s)" in body, connection.recv(1)) == (408, True, b"")
    eventually(lambda: len(proxy.events("request", status=408)) == 2)
    assert (metric(Http(proxy.url), "divplugin_requests_total", status="408"), proxy.events("node_down")) == (2, [])


def test_a_silent_client_of_https_is_closed_too(start_proxy, tmp_path):
    with connect(start_proxy(limits=PATIENCE, tls=Certificates(tmp_path).config)) as connection:
        assert connection.recv(1) == b""


def test_a_slow_upload_a_long_search_and_a_pause_between_requests_are_not_silence(start_proxy, tap, flood):
    proxy = start_proxy(upstream={"hosts": [tap.url]}, limits=PATIENCE)
    tap.intercept = lambda request: time.sleep(2) if endpoint(request) == "_search" else None
    with connect(proxy) as connection:
        connection.sendall(head(f"/{flood}/_search", 10))
        for byte in b"{" + b" " * 8 + b"}":
            time.sleep(0.2)
            connection.sendall(bytes([byte]))
        assert reply_on(connection)[0] == 200
        time.sleep(1.6)
        connection.sendall(HEALTH)
        assert reply_on(connection)[0] == 200


def test_waiting_for_the_proxy_to_read_is_not_silence(start_proxy):
    size = 64 << 20
    with socket.create_server(("127.0.0.1", 0)) as node, ThreadPoolExecutor() as pool:
        hosts = [f"http://127.0.0.1:{node.getsockname()[1]}"]
        proxy = start_proxy(upstream={"hosts": hosts}, limits=PATIENCE)
        node.accept()[0].close()  # the health check of the start
        writing = pool.submit(proxy.http.post, "/_bulk", b"x" * size)
        while b"POST" not in (start := (accepted := node.accept()[0]).recv(4)):
            accepted.close()
        with accepted:
            time.sleep(3)
            read = len(start)
            while read < size:
                read += len(accepted.recv(1 << 20))
            accepted.sendall(b"HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n")
            assert writing.result().status == 200


@pytest.mark.parametrize("workers", [1, 2])
def test_drain_bounds_how_long_sigterm_waits(start_proxy, tap, flood, workers):
    proxy = start_proxy(upstream={"hosts": [tap.url]}, limits={"drain": "1s", "timeout": "5m"}, workers=workers)
    tap.intercept = lambda request: Tap.STALL if b'"pit":{' in request.body else None
    with connect(proxy) as silent, ThreadPoolExecutor() as pool:
        silent.sendall(head(f"/{flood}/_search", 50))
        search = pool.submit(proxy.http.post, f"/{flood}/_search", ask())
        eventually(lambda: any(b'"pit":{' in request.body for request in tap.requests))
        proxy.process.send_signal(signal.SIGTERM)
        assert proxy.process.wait(20) == 0
        assert isinstance(search.exception(), ConnectionError)
    assert sum(line["in_flight"] for line in proxy.events("drain_ended")) == 2


def test_a_connection_without_a_request_does_not_hold_up_sigterm(start_proxy):
    proxy = start_proxy()
    with connect(proxy) as new, connect(proxy) as begun:
        begun.sendall(HEALTH[:10])
        proxy.http.get("/_divplugin/health")
        proxy.process.send_signal(signal.SIGTERM)
        assert (proxy.process.wait(20), new.recv(1)) == (0, b"")


def test_the_soft_limit_of_open_files_is_raised(start_proxy):
    proxy = start_proxy(open_files=(256, 2000))
    assert psutil.Process(proxy.process.pid).rlimit(psutil.RLIMIT_NOFILE) == (2000, 2000)


def test_past_the_hard_limit_connections_wait(start_proxy, path):
    proxy = start_proxy(open_files=(128, 128))
    with ExitStack() as stack:
        for _ in range(39):
            idle = stack.enter_context(connect(proxy))
            idle.sendall(HEALTH)
            assert reply_on(idle)[0] == 200
        assert burst(proxy.port, 400, f"/{path}/_search", {"query": BY_RANK}) == {200: 400}
    assert set(burst(proxy.port, 200, f"/{path}/_search", ask())) <= {200, 503}
    assert (proxy.events("open_files")[0]["limit"], proxy.events("node_down"), proxy.events("internal_error")) == (
        128,
        [],
        [],
    )


def test_without_a_file_for_the_cluster_the_reply_names_the_limit(start_proxy, tap, path):
    proxy, release = start_proxy(upstream={"hosts": [tap.url]}), threading.Event()
    tap.intercept = lambda request: release.wait(30) and None
    process = psutil.Process(proxy.process.pid)
    with ThreadPoolExecutor() as pool:
        holding = pool.submit(Http(proxy.url).get, f"/{path}/_count")
        eventually(lambda: "_count" in map(endpoint, tap.requests))
        before = process.rlimit(psutil.RLIMIT_NOFILE)
        process.rlimit(psutil.RLIMIT_NOFILE, (3, before[1]))
        response = proxy.http.get(f"/{path}/_count")
        process.rlimit(psutil.RLIMIT_NOFILE, before)
        release.set()
    assert (response.status, b"limit of 3 open files" in response.body, holding.result().status) == (503, True, 200)
    assert proxy.events("node_down") == []


def test_the_access_log_has_one_line_for_each_request_and_no_query(start_proxy, flood):
    proxy = start_proxy(access_log=True, indices={flood: BY_BODY | {"name": "news"}})
    before = len(proxy.events("request"))
    proxy.http.get(f"/{flood}/_search?q=body:secret", headers={"X-Opaque-Id": 'a "b"\t'})
    proxy.http.get(f"/{flood}/_search?size=0")
    proxy.http.delete("/absent%0A")
    keys = ("method", "path", "status", "client", "opaque_id", "entry", "diversify", "skipped")
    assert [tuple(map(line.get, keys)) for line in proxy.events("request")[before:]] == [
        ("GET", f"/{flood}/_search", 200, "127.0.0.1", 'a "b"', "news", "optimal", None),
        ("GET", f"/{flood}/_search", 200, "127.0.0.1", None, "news", None, "count"),
        ("DELETE", "/absent%0A", 404, "127.0.0.1", None, None, None, None),
    ]
    assert ("secret" in proxy.log(), proxy.events("request")[-1]["took_ms"] > 0) == (False, True)
    proxy.reload(access_log=False)
    proxy.http.get("/_divplugin/health")
    assert len(proxy.events("request")) == before + 3


def test_the_clients_address_goes_with_every_request_and_tells_callers_apart(start_proxy, tap, flood):
    proxy = start_proxy(upstream={"hosts": [tap.url], "forward_address": True})
    for headers, expected in (
        ({"X-Forwarded-For": "192.0.2.7"}, "192.0.2.7, 127.0.0.1"),
        ({"X-Forwarded-For": "192.0.2.7", "Connection": "X-Forwarded-For"}, "127.0.0.1"),
    ):
        tap.requests.clear()
        proxy.http.ok("POST", f"/{flood}/_search", ask(), headers)
        proxy.http.ok("GET", f"/{flood}/_count", None, headers)
        assert {tuple(request.headers.get_all("X-Forwarded-For")) for request in tap.requests} == {(expected,)}
        assert "_field_caps" in map(endpoint, tap.requests)
