"""A cluster that fails. The tap makes a real engine show faults that it would not show on demand."""

import json
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from http.client import IncompleteRead

import pytest

from divplugin._launcher.loopback import free_port
from tests.support.corpus import BY_ENGINE, ask, ids, others, reason_of, report
from tests.support.http import ndjson
from tests.support.metrics import eventually
from tests.support.proxy import Proxy
from tests.support.raw import begin_search
from tests.support.tap import Tap

pytestmark = [pytest.mark.engines("es8", "os2"), pytest.mark.full_except("es8")]

PAGE = ["copy-0", *others(0, 9)]
COPIES = [f"copy-{n}" for n in range(10)]
IDF = {"weighting": "idf"} | BY_ENGINE
REJECTED = {"error": {"type": "es_rejected_execution_exception", "reason": "queue is full"}, "status": 429}
FAULTS = {
    "reset": Tap.RESET,
    "429": (429, {}, REJECTED),
    "html": (502, {"Content-Type": "text/html"}, "<html>Bad Gateway</html>"),
    "html-200": (200, {"Content-Type": "text/html"}, "<html>Please sign in</html>"),
}
STEPS = {
    "layout": lambda request: "_field_caps" in request.path,
    "terms": lambda request: "_mtermvectors" in request.path,
    "frequencies": lambda request: "/_termvectors" in request.path or b'"filters"' in request.body,
    "paging": lambda request: b'"pit":{' in request.body,
}


@pytest.fixture(scope="module")
def behind_tap(engine):
    upstream = {"timeout": "2s"}
    with (
        Tap(engine.url) as tap,
        Proxy(
            {"upstream": upstream | {"hosts": [tap.url]}, "limits": {"timeout": "1500ms"}, "cache": {"size": 0}}
        ) as proxy,
    ):
        yield tap, proxy.http


@pytest.fixture
def tapped(behind_tap):
    tap, _ = behind_tap
    tap.requests.clear()
    yield behind_tap
    tap.intercept = None


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("step", STEPS)
def test_a_fault_while_diversifying_follows_on_error(tapped, flood, step, fault):
    tap, http = tapped
    tap.intercept = lambda request: FAULTS[fault] if STEPS[step](request) else None
    response = http.post(f"/{flood}/_search", ask(IDF))
    assert (ids(response.json), report(response.json)["reason"]) == (COPIES, "error")
    assert "not diversified" in response.headers["Warning"]
    failed = http.post(f"/{flood}/_search", ask(IDF | {"on_error": "fail"}))
    assert (failed.status, failed.json["status"]) == ((429, 429) if fault == "429" else (502, 502))


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_in_the_search_itself_is_an_error(tapped, flood, fault):
    tap, http = tapped
    tap.intercept = lambda _: FAULTS[fault]
    response = http.post(f"/{flood}/_search", ask())
    assert response.json == REJECTED if fault == "429" else (response.status, response.json["status"]) == (502, 502)
    assert sum("/_search" in request.path for request in tap.requests) == (2 if fault == "reset" else 1)


def test_a_stall_before_anything_is_compared_gives_the_ordinary_page(tapped, flood):
    tap, http = tapped
    tap.intercept = lambda request: Tap.STALL if STEPS["terms"](request) else None
    reply = http.ok("POST", f"/{flood}/_search", ask(BY_ENGINE))
    assert (ids(reply), report(reply)["reason"]) == (COPIES, "error")
    assert "limits.timeout" in report(reply)["message"]


def test_a_stall_while_paging_gives_the_best_set_found(tapped, flood):
    tap, http = tapped
    tap.intercept = lambda request: Tap.STALL if STEPS["paging"](request) else None
    reply = http.ok("POST", f"/{flood}/_search", ask())
    assert (ids(reply), report(reply)["reason"]) == (["copy-0"], "timeout")
    assert report(reply)["upper_bound"] >= 100_000 + sum(range(12, 21))


def test_upstream_timeout_is_a_504(tapped, flood):
    tap, http = tapped
    tap.intercept = lambda _: Tap.STALL
    with ThreadPoolExecutor() as pool:
        for response in pool.map(http.post, [f"/{flood}/_search", f"/{flood}/_count"], [ask(), {}]):
            assert (response.status, "upstream.timeout" in reason_of(response)) == (504, True)


@pytest.mark.parametrize("damage", [{"_shards": {"total": 2, "successful": 1, "failed": 1}}, {"timed_out": True}])
@pytest.mark.parametrize("where", ["first", "paging"])
def test_a_failed_shard_is_never_optimal(tapped, flood, damage, where):
    tap, http = tapped

    def fail_a_shard(request):
        if STEPS["paging"](request) if where == "paging" else request.path == f"/{flood}/_search":
            response = tap.relay(request)
            return 200, response.headers, response.json | damage

    tap.intercept = fail_a_shard
    reply = http.ok("POST", f"/{flood}/_search", ask())
    assert (ids(reply), report(reply)["reason"]) == (PAGE if where == "first" else ["copy-0"], "partial")


def test_an_error_inside_term_vectors_is_not_taken_for_no_terms(tapped, flood):
    tap, http = tapped

    def fail_one(request):
        if STEPS["terms"](request):
            response = tap.relay(request)
            docs = [*response.json["docs"][:-1], {"error": {"type": "no_shard_available_action_exception"}}]
            return 200, response.headers, {"docs": docs}

    tap.intercept = fail_one
    assert "no_shard_available" in report(http.ok("POST", f"/{flood}/_search", ask(BY_ENGINE)))["message"]


def test_without_a_point_in_time_a_larger_search_serves(tapped, flood):
    tap, http = tapped
    tap.intercept = lambda request: FAULTS["429"] if "keep_alive" in request.path else None
    reply = http.ok("POST", f"/{flood}/_search", ask())
    assert (ids(reply), report(reply)["optimal"]) == (PAGE, True)


@pytest.mark.parametrize("moment", ["opening", "paging"])
def test_a_client_that_hangs_up_closes_its_point_in_time(start_proxy, tap, flood, moment):
    proxy = start_proxy(upstream={"hosts": [tap.url]}, limits={"timeout": "5m"})
    reached, gone = threading.Event(), threading.Event()

    def hold(request):
        if "keep_alive" in request.path if moment == "opening" else STEPS["paging"](request):
            reached.set()
            gone.wait(30)

    tap.intercept = hold
    with begin_search(proxy, flood, ask()):
        assert reached.wait(30)
    eventually(lambda: b"499" in proxy.http.get("/_divplugin/metrics").body)
    gone.set()
    eventually(lambda: tap.requests[-1].method == "DELETE")


def test_no_node_is_a_502_and_health_says_so(start_proxy):
    http = start_proxy(upstream={"hosts": [f"http://127.0.0.1:{free_port()}"]}).http
    for response in (http.get("/"), http.post("/a/_search", ask()), http.post("/a/_msearch", ndjson([{}, ask()]))):
        assert (response.status, response.json["status"]) == (502, 502)
        assert ("no node" in reason_of(response), response.headers["X-Elastic-Product"]) == (True, "Elasticsearch")
    health = [http.get(f"/_divplugin/health{query}") for query in ("", "?probe=live", "?probe=ready")]
    assert [response.status for response in health] == [200, 200, 503]
    assert (health[0].json["alive"], health[0].json["cluster"]) == (True, "unreachable")


def test_hosts_share_the_load_and_a_dead_one_is_passed_over_and_taken_back(start_proxy, engine, tap, flood):
    with Tap(engine.url) as other:
        http = start_proxy(upstream={"hosts": [tap.url, other.url]}).http

        def served(count):
            for recorder in (tap, other):
                recorder.requests.clear()
            assert all(http.get(f"/{flood}/_count").status == 200 for _ in range(count))
            return len(tap.requests), len(other.requests)

        assert served(10) == (5, 5)
        other.intercept = lambda _: Tap.RESET
        assert served(10) == (10, 1)
        other.intercept = None
        eventually(lambda: served(4) == (2, 2))


def test_a_write_goes_past_a_node_that_refuses_the_connection(start_proxy, engine, make_index):
    index = make_index([], {"enabled": False})
    http = start_proxy(upstream={"hosts": [f"http://127.0.0.1:{free_port()}", engine.url] * 2}).http
    for _ in range(4):
        assert http.post(f"/{index}/_doc?refresh", iter([json.dumps({"text": "x" * 100_000}).encode()])).status == 201
    assert http.ok("GET", f"/{index}/_count")["count"] == 4


@pytest.mark.parametrize(
    ("method", "target"),
    [
        ("PUT", "/i/_doc/1"),
        ("DELETE", "/i/_doc/1"),
        ("POST", "/_bulk"),
        ("POST", "/i/_doc/_search"),
        ("GET", "/_search/scroll"),
    ],
)
def test_a_write_is_never_sent_twice(tapped, flood, method, target):
    tap, http = tapped
    assert http.get(f"/{flood}/_count").status == 200
    tap.intercept = lambda _: Tap.RESET
    response = http.request(method, target, {"a": 1})
    assert (response.status, "not sent again" in reason_of(response)) == (502, True)
    assert [request.path for request in tap.requests[1:]] == [target]


def test_a_reply_that_breaks_off_does_not_look_whole(start_proxy):
    with socket.create_server(("127.0.0.1", 0)) as server:

        def serve():
            for _ in range(2):
                with server.accept()[0] as connection:
                    connection.recv(65536)
                    connection.sendall(b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2\r\n{ \r\n")
                    threading.Event().wait(0.2)

        threading.Thread(target=serve, daemon=True).start()
        http = start_proxy(upstream={"hosts": [f"http://127.0.0.1:{server.getsockname()[1]}"]}).http
        with pytest.raises((IncompleteRead, ConnectionError)):
            http.get("/_cat/indices")
