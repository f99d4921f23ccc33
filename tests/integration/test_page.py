"""The routes of the threshold page, without a browser."""

import math
import random
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from tests.support import oracle
from tests.support.corpus import BY_RANK, MAPPINGS, ask, ids, reason_of

pytestmark = pytest.mark.full_except("es8")

STATIC = Path(__file__).parents[2] / "src" / "divplugin" / "_proxy" / "threshold_page" / "static"
TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


def pairs(proxy, index, body, headers=None):
    return proxy.http.post(f"/_divplugin/pairs?index={index}", body, headers)


def assert_similarities(reply, docs, similarity):
    assert reply.status == 200, reply
    ranked = [docs[int(hit["_id"])] for hit in reply.json["hits"]]
    assert ranked == sorted(docs, key=lambda doc: -doc["rank"])
    for at, (doc, row) in enumerate(zip(ranked, reply.json["similarities"], strict=True)):
        assert row == pytest.approx([similarity(doc, earlier) for earlier in ranked[:at]], abs=1e-6)


@pytest.fixture(scope="module")
def docs():
    rng = random.Random(7)
    return [
        {
            "body": " ".join(rng.choices([f"w{n}" for n in range(30)], k=8)),
            "group": rng.choice("abc"),
            "vector": [rng.randint(-8, 8) / 4 for _ in range(4)],
            "rank": rank,
        }
        for rank in range(1, 21)
    ]


@pytest.fixture(scope="module")
def mixed(make_index, docs):
    """An index that the `proxy` fixture has an entry for, which must change nothing."""
    return make_index(docs, {"properties": MAPPINGS["properties"] | {"vector": {"type": "float"}}}, prefix="auto")


def test_every_file_is_served_with_its_type_and_a_strict_policy(proxy):
    files = list(STATIC.iterdir())
    assert STATIC / "index.html" in files
    for file in files:
        reply = proxy.http.get("/_divplugin/" + file.name.removesuffix("index.html"))
        assert (reply.status, reply.body) == (200, file.read_bytes())
        assert reply.headers["Content-Type"] == f"{TYPES[file.suffix]}; charset=utf-8"
        assert reply.headers["X-Content-Type-Options"] == "nosniff"
        policy = dict(part.split(maxsplit=1) for part in reply.headers["Content-Security-Policy"].split(";"))
        assert policy["default-src"] == policy["frame-ancestors"] == "'none'"
        assert set(policy.values()) <= {"'none'", "'self'", "'script'"}


def test_the_address_without_a_slash_redirects_and_keeps_its_query(proxy):
    reply = proxy.http.get("/_divplugin?index=a&q=b+c%26d")
    assert (reply.status, reply.headers["Location"]) == (302, "_divplugin/?index=a&q=b+c%26d")


@pytest.mark.parametrize(
    ("method", "name"), [("GET", "nothing"), ("GET", "../routes.py"), ("GET", "pairs"), ("POST", ""), ("PUT", "pairs")]
)
def test_anything_else_is_not_found(proxy, method, name):
    reply = proxy.http.request(method, f"/_divplugin/{name}")
    assert (reply.status, reply.json["error"]["type"]) == (404, "resource_not_found_exception")


@pytest.mark.parametrize("measure", ["jaccard", "containment"])
@pytest.mark.parametrize("weighting", ["idf", "none"])
def test_pairs_by_text(proxy, mixed, docs, weighting, measure):
    def terms(doc):
        return Counter(doc["body"].split())

    weight = oracle.idf_of([terms(doc) for doc in docs]) if weighting == "idf" else lambda term: 1
    reply = pairs(proxy, mixed, ask({"measure": measure, "weighting": weighting}))
    assert_similarities(reply, docs, lambda a, b: getattr(oracle, measure)(terms(a), terms(b), weight))


def test_pairs_by_cosine(proxy, mixed, docs):
    def cosine(a, b):
        a, b = a["vector"], b["vector"]
        return max(0, sum(x * y for x, y in zip(a, b, strict=True)) / math.hypot(*a) / math.hypot(*b))

    assert_similarities(pairs(proxy, mixed, ask({"measure": "cosine", "fields": "vector"})), docs, cosine)


def test_pairs_by_key(proxy, mixed, docs):
    reply = pairs(proxy, mixed, ask({"measure": "equal", "fields": "group"}))
    assert_similarities(reply, docs, lambda a, b: float(a["group"] == b["group"]))


def test_pairs_by_key_list_the_hits_that_share_each_value(proxy, make_index):
    values = [["a", "b"], "a", "b", "c", None, None, "a"]
    index = make_index([{"group": value, "rank": 10 - at} for at, value in enumerate(values)], MAPPINGS)
    assert pairs(proxy, index, ask({"measure": "equal", "fields": "group"})).json["groups"] == [[0, 1, 6], [0, 2]]


@pytest.mark.parametrize("weighting", ["idf", "none"])
def test_pairs_that_are_kept_apart_have_0_and_also_their_own_similarity(proxy, mixed, docs, weighting):
    unguarded = pairs(proxy, mixed, ask({"weighting": weighting})).json
    guarded = pairs(proxy, mixed, ask({"weighting": weighting, "keep_apart": ["query"], "query_text": "w1"})).json
    has = ["w1" in docs[int(hit["_id"])]["body"].split() for hit in unguarded["hits"]]
    rows = unguarded["similarities"]
    expected = [[value * (has[a] == has[b]) for b, value in enumerate(row)] for a, row in enumerate(rows)]
    assert guarded["similarities"] == expected != rows
    assert (guarded["unguarded"], "unguarded" in unguarded) == (rows, False)


def test_pairs_are_those_of_the_top_hundred_hits(proxy, engine, flood):
    reply = pairs(proxy, flood, ask()).json
    plain = engine.http.ok("POST", f"/{flood}/_search", {"query": BY_RANK, "size": 100})
    assert [hit["_id"] for hit in reply["hits"]] == ids(plain)
    assert reply["similarities"] == [[1.0] * at for at in range(100)]


def test_pairs_stop_at_max_depth_and_at_the_result_window(proxy, start_proxy, flood, make_index, docs):
    assert len(pairs(start_proxy(limits={"max_depth": 30}), flood, ask()).json["hits"]) == 30
    assert len(pairs(proxy, make_index(docs, MAPPINGS, {"max_result_window": 15}), ask()).json["hits"]) == 15


def test_no_hits_have_no_pairs(proxy, path):
    reply = pairs(proxy, path, ask(query={"match_none": {}}))
    assert reply.json == {"hits": [], "similarities": [], "partial": False}


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("{", "cannot be read"),
        ("[]", "cannot be read"),
        ({}, "[ext.diversify]"),
        (ask(size=101), "1 to 100 hits"),
        (ask(size=0), "1 to 100 hits"),
        (ask(**{"from": 10}), "first page"),
        (ask(search_after=[1]), "first page"),
        (ask({"threshold": 0.5}), "[threshold]"),
        (ask({"measure": "equal", "fields": "group", "max": 2}), "[max]"),
        (ask({"and": [{"fields": "title"}]}), "[and]"),
        (ask({"prefer": {"rank": "desc"}}), "[prefer]"),
        (ask({"query_text": "w1"}), "[query_text]"),
        (ask({"measure": "equal", "fields": "group", "keep_apart": ["query"]}), "[keep_apart]"),
        (ask({"feilds": "body"}), "[fields]"),
        (ask({"fields": "missing"}), "[missing]"),
        (ask({"fields": "rank"}), "[rank]"),
    ],
)
def test_a_bad_request_for_pairs_names_its_cause(proxy, path, body, cause):
    reply = pairs(proxy, path, body)
    assert reply.status == reply.json["status"] == 400
    assert cause in reason_of(reply)


def test_pairs_ask_the_cluster_nothing_without_an_index_and_json(start_proxy, tap, path):
    proxy = start_proxy(upstream={"hosts": [tap.url]})
    tap.requests.clear()
    for index in ("", "..", "_scripts"):
        assert "[index]" in reason_of(pairs(proxy, index, ask()))
    assert "application/json" in reason_of(pairs(proxy, path, ask(), {"Content-Type": "text/plain"}))
    assert tap.requests == []


def test_the_engines_errors_pass(proxy):
    reply = pairs(proxy, "no-such-index", ask())
    assert (reply.status, reply.json["error"]["type"]) == (404, "index_not_found_exception")


def test_pairs_carry_the_callers_credentials(start_proxy, tap, path):
    proxy = start_proxy(upstream={"hosts": [tap.url]})
    tap.requests.clear()
    assert pairs(proxy, path, ask({"weighting": "idf"}), {"Authorization": "ApiKey mine"}).status == 200
    assert {request.headers["Authorization"] for request in tap.requests} == {"ApiKey mine"}


def test_pairs_keep_to_the_limits(start_proxy, tap, path):
    limits = {"max_body": "1kb", "max_concurrent": 1, "timeout": "2s"}
    proxy = start_proxy(upstream={"hosts": [tap.url]}, limits=limits)
    large = pairs(proxy, path, ask(query={"match": {"body": "word " * 300}}))
    assert (large.status, "limits.max_body" in reason_of(large)) == (413, True)

    tap.intercept = lambda request: tap.STALL if "termvectors" in request.path else None
    with ThreadPoolExecutor() as pool:
        stalled = pool.submit(pairs, proxy, path, ask({"analyzer": "engine"}))
        while not stalled.done() and not any("termvectors" in request.path for request in tap.requests):
            time.sleep(0.01)
        assert pairs(proxy, path, ask()).status == 429
        assert proxy.http.post(f"/{path}/_search", ask({"on_error": "fail"})).status == 429
        assert (stalled.result().status, "limits.timeout" in reason_of(stalled.result())) == (504, True)

    tap.intercept = None
    assert pairs(proxy, path, ask()).status == 200
