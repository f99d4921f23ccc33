"""Each limit, around the real process."""

import gzip
import json
import threading
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from tests.support import corpus
from tests.support.corpus import BY_BODY, BY_ENGINE, BY_RANK, MAPPINGS, ask, ids, others, reason_of, report
from tests.support.http import ndjson
from tests.support.metrics import eventually, metric, peak_mb
from tests.support.raw import begin_search

pytestmark = pytest.mark.engines("es8")

COPIES = [f"copy-{n}" for n in range(10)]
FAIL = {"on_error": "fail"}
NDJSON = {"Content-Type": "application/x-ndjson"}


def test_max_depth(start_proxy, flood):
    http = start_proxy(limits={"max_depth": 205}).http
    reply = http.ok("POST", f"/{flood}/_search", ask())
    assert ids(reply) == ["copy-0", *others(0, 5)]
    assert (report(reply)["reason"], report(reply)["examined"]) == ("max_depth", 205)
    assert report(reply)["upper_bound"] >= 100_000 + sum(range(12, 21))
    for start in (10, 210):
        beyond = http.ok("POST", f"/{flood}/_search", ask(**{"from": start}))
        assert (len(ids(beyond)), report(beyond)["reason"]) == (10, "error")
        assert "limits.max_depth" in reason_of(http.post(f"/{flood}/_search", ask(FAIL, **{"from": start})))
    after = http.ok("POST", f"/{flood}/_search", ask(sort=["_score", "serial"], search_after=[10, 210]))
    assert (ids(after), report(after)["reason"]) == (others(11, 20), "error")
    assert ids(http.ok("POST", f"/{flood}/_search", ask(**{"from": 300}))) == []


def test_matches_that_end_exactly_at_max_depth_are_a_proof(start_proxy, flood):
    reply = start_proxy(limits={"max_depth": 220}).http.ok("POST", f"/{flood}/_search", ask(size=30))
    assert (len(ids(reply)), report(reply)["optimal"]) == (21, True)


@pytest.fixture(scope="session")
def tangled(make_index):
    return make_index(corpus.tangled(), MAPPINGS)


def test_timeout_gives_the_best_set_found_and_holds_up_no_one(start_proxy, tangled, flood):
    proxy = start_proxy(limits={"timeout": "2s"})
    with ThreadPoolExecutor(2) as pool:
        hard = pool.submit(proxy.http.ok, "POST", f"/{tangled}/_search", ask({"threshold": 0}, size=200))
        eventually(lambda: metric(proxy.http, "divplugin_searches_in_flight") == 1)
        assert report(proxy.http.ok("POST", f"/{flood}/_search", ask(size=1)))["optimal"]
        assert not hard.done()
    reply = hard.result()
    words = [word for hit in reply["hits"]["hits"] for word in hit["_source"]["body"].split()]
    assert len(words) == len(set(words)) > 0
    assert report(reply)["reason"] == "timeout"
    assert report(reply)["upper_bound"] > report(reply)["score"]


def test_a_client_that_hangs_up_stops_the_solver(start_proxy, tangled):
    proxy = start_proxy(limits={"timeout": "5m"})
    process = psutil.Process(proxy.process.pid)
    with begin_search(proxy, tangled, ask({"threshold": 0}, size=200)):
        before = process.cpu_times().user
        eventually(lambda: process.cpu_times().user > before + 1)
    eventually(lambda: process.cpu_percent(0.2) < 5)
    assert metric(proxy.http, "divplugin_requests_total", status="499") == 1


def test_max_concurrent(start_proxy, tap, flood):
    http = start_proxy(upstream={"hosts": [tap.url]}, limits={"max_concurrent": 1, "timeout": "1m"}).http
    held, release = threading.Event(), threading.Event()

    def hold(request):
        if "_mtermvectors" in request.path:
            held.set()
            release.wait(30)

    tap.intercept = hold
    with ThreadPoolExecutor(1) as pool:
        first = pool.submit(http.ok, "POST", f"/{flood}/_search", ask(BY_ENGINE))
        assert held.wait(30)
        relayed, refused = http.post(f"/{flood}/_search", ask()), http.post(f"/{flood}/_search", ask(FAIL))
        untouched = http.post(f"/{flood}/_search", {"query": BY_RANK})
        items = http.post(f"/{flood}/_msearch", ndjson([{}, ask(), {}, ask(FAIL)]), NDJSON)
        release.set()
    assert (ids(relayed.json), "max_concurrent" in relayed.headers["Warning"]) == (COPIES, True)
    assert (refused.status, "max_concurrent" in reason_of(refused)) == (429, True)
    assert (ids(untouched.json), untouched.headers["Warning"]) == (COPIES, None)
    assert [item["status"] for item in items.json["responses"]] == [200, 429]
    assert report(first.result())["optimal"]
    assert report(http.ok("POST", f"/{flood}/_search", ask()))["optimal"]


def padded(body, size=300_000):
    """The body with a long clause that changes nothing, and with `ext` at its very end."""
    padding = {"bool": {"must_not": {"terms": {"group": ['}"\\' + "x" * 200] * (size // 200)}}}}
    return json.dumps({"post_filter": padding, **body}).encode()


@pytest.mark.parametrize("way", ["whole", "chunked", "gzip"])
def test_max_body(start_proxy, flood, auto_flood, way):
    http = start_proxy(limits={"max_body": "100kb"}, indices={auto_flood: BY_BODY | FAIL}).http

    def post(target, text, headers=None):
        if way == "gzip":
            return http.post(target, gzip.compress(text), {"Content-Encoding": "gzip", **(headers or {})})
        return http.post(target, iter([text[:70_000], text[70_000:]]) if way == "chunked" else text, headers)

    relayed = post(f"/{flood}/_search", padded(ask()))
    assert (ids(relayed.json), "max_body" in relayed.headers["Warning"]) == (COPIES, True)
    for index, body in ((flood, ask(FAIL)), (auto_flood, {})):
        refused = post(f"/{index}/_search", padded(body))
        assert (refused.status, "max_body" in reason_of(refused)) == (413, True)
    for index, body in ((flood, {}), (auto_flood, {"size": 0}), (auto_flood, ask({"enabled": False}))):
        untouched = post(f"/{index}/_search", padded(body))
        assert (untouched.status, untouched.headers["Warning"]) == (200, None)
    items = post(
        "/_msearch", ndjson([{"index": flood}, ask()]) + ndjson([{"index": flood}]) + padded(ask()) + b"\n", NDJSON
    )
    assert [ids(item) for item in items.json["responses"]] == [COPIES, COPIES]
    assert "max_body" in items.headers["Warning"]
    assert post("/_msearch", ndjson([{"index": auto_flood}]) + padded({}) + b"\n", NDJSON).status == 413
    assert report(post(f"/{flood}/_search", padded(ask(), size=80_000)).json)["optimal"]


def test_large_bodies_and_replies_do_not_fill_memory(start_proxy, tap, flood):
    proxy = start_proxy(upstream={"hosts": [tap.url]}, limits={"max_body": "1mb"}, indices={flood: BY_BODY | FAIL})
    megabyte, before = b" " * (1 << 20), peak_mb(proxy)
    tap.intercept = lambda request: (200, {}, megabyte * 120 if "scroll" in request.path else str(len(request.body)))
    bomb = gzip.compress(b"{" + megabyte * 16) + gzip.compress(megabyte * 16) * 30
    assert proxy.http.post(f"/{flood}/_search", bomb, {"Content-Encoding": "gzip"}).status == 413
    assert proxy.http.post("/other/_search", iter([b"{", *[megabyte] * 120])).json == (120 << 20) + 1
    assert proxy.http.post("/_bulk", iter([megabyte] * 120)).json == 120 << 20
    assert len(proxy.http.post("/_search/scroll", {}).body) == 120 << 20
    assert peak_mb(proxy) - before < 40


@pytest.mark.parametrize(
    "text",
    [
        '{"ext": {"diversify": {"also": ' + "[" * 100_000 + "]" * 100_000 + "}}}",
        '{"ext": {"diversify": {"fields": "body"}}, "query": ' + '{"a":' * 50_000 + "1" + "}" * 50_001,
        json.dumps(ask({"k": 10**12})),
        json.dumps(ask({"window": 1e300})),
        json.dumps(ask({"show_similar": 101})),
        json.dumps(ask({"fields": ["f"] * 100_000})),
        json.dumps(ask({"fields": "f" * 5000})),
        '{"ext": {"diversify": {"fields": "body", "k": ' + "9" * 6000 + "}}}",
        '{"ext": {"diversify": {"fields": "body", "fields": "title"}}}',
    ],
    ids=range(9),
)
def test_deep_nesting_and_huge_values_are_a_400(proxy, flood, text):
    response = proxy.http.post(f"/{flood}/_search", text)
    assert response.status == 400
    assert len(response.body) < 2000
