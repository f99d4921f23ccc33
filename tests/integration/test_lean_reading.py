"""What is dear is fetched only for the hits that are shown, and those are exactly the engine's own."""

import json
import random

import pytest

from tests.support.corpus import BY_RANK, MAPPINGS, ask, ids, ordinary, others, report, status, words
from tests.support.http import ndjson
from tests.support.indices import make_index as make_index_on
from tests.support.metrics import peak_mb

pytestmark = pytest.mark.full_except("es8")

PROPERTIES = MAPPINGS["properties"] | {
    "parts": {"type": "nested", "properties": {"text": {"type": "text"}}},
    "blob": {"type": "keyword", "index": False, "doc_values": False},
}
NAMES = [*(f"copy-{n}" for n in range(30)), *others(0, 12)]
LIST = ["copy-0", *others(0, 12)]
MATCH = {"match": {"title": {"query": "storm", "_name": "named"}}}
PARTS = {"path": "parts", "query": {"match": {"parts.text": "rain"}}}
INNER = {"nested": PARTS | {"inner_hits": {"highlight": {"fields": {"parts.text": {}}}}}}
HIGHLIGHT = {"highlight": {"fields": {"title": {}}}}
SORT = {"sort": ["_score", "serial"]}


def ranked(*clauses):
    return {"function_score": BY_RANK["function_score"] | {"query": {"bool": {"must": clauses}}}}


QUERY = ranked(MATCH)
DEAR = {
    "highlight": (HIGHLIGHT, ""),
    "highlight of any field": ({"highlight": {"fields": {"*": {}}, "require_field_match": False}}, ""),
    "highlight of all fields": ({"highlight": {"fields": {"*": {}}}}, ""),
    "highlight without ids": (HIGHLIGHT | {"stored_fields": "_none_"}, ""),
    "highlight and fields": (HIGHLIGHT | {"_source": False, "fields": ["title"], "seq_no_primary_term": True}, ""),
    "highlight and a filter": (HIGHLIGHT | {"post_filter": {"exists": {"field": "rank"}}, "min_score": 2}, ""),
    "highlight and aggregations": (HIGHLIGHT | {"aggs": {"top": {"top_hits": {"size": 1, "_source": False}}}}, ""),
    "highlight and a sort": (HIGHLIGHT | {"sort": "serial"}, "?version=true"),
    "highlight of q": (HIGHLIGHT | {"sort": "serial", "track_scores": True}, "?q=title:storm"),
    "inner hits": ({"query": ranked(MATCH, INNER)}, "?search_type=dfs_query_then_fetch"),
    "inner hits of a filter": ({"post_filter": INNER}, "?rest_total_hits_as_int=true"),
    "explain": ({"explain": True}, ""),
    "explain in the URL": ({"query": ranked(MATCH, INNER)}, "?explain"),
}


def documents(blob=""):
    return {
        name: {
            "title": f"storm over {name}",
            "body": words(1, 10, "w" if name.startswith("copy") else f"o{n}x"),
            "parts": [{"text": f"rain {name}"}, {"text": "sun"}],
            "rank": 1000 - n,
            "serial": n,
            "blob": blob,
        }
        for n, name in enumerate(NAMES)
    }


@pytest.fixture(scope="module")
def index(make_index):
    return make_index(documents(), {"properties": PROPERTIES}, shards=2)


def record_hits(tap):
    """The list fills with every hit that the engine sends."""
    sent = []

    def record(request):
        response = tap.relay(request)
        if response.status == 200 and "search" in request.path:
            for reply in response.json.get("responses", [response.json]):
                sent.extend(reply.get("hits", {}).get("hits", []))
        return response

    tap.intercept = record
    return sent


def decorated(hits):
    return [hit for hit in hits if hit.keys() & {"highlight", "inner_hits", "_explanation"}]


def own_hits(reply, names):
    return [reply["hits"]["hits"][NAMES.index(name)] for name in names]


@pytest.mark.parametrize("start", [0, pytest.param(8, marks=pytest.mark.full)])
@pytest.mark.parametrize("kind", DEAR)
def test_only_the_page_is_decorated(watched, plain, index, kind, start):
    (dear, params), sent = DEAR[kind], record_hits(watched.tap)
    body = ask(**{"query": QUERY, "from": start, "size": 4} | dear)
    direct = plain(index, body | {"from": 0, "size": 50}, params)
    for _ in ("cold", "warm"):
        sent.clear()
        reply = watched.search(index, body, params)
        assert status(reply) in ("optimal", "sorted"), report(reply)
        assert reply["hits"] == direct["hits"] | {"hits": own_hits(direct, LIST[start : start + 4])}
        assert reply.get("aggregations") == direct.get("aggregations")
        # The client's own search is sent too where the additions would show in its reply.
        assert len(decorated(sent)) == (8 if kind in ("highlight without ids", "highlight and aggregations") else 4)


def test_hidden_hits_that_are_shown_as_similar_are_decorated_too(watched, plain, index):
    body, sent = ask({"show_similar": 2}, query=ranked(MATCH, INNER), size=2, **HIGHLIGHT), record_hits(watched.tap)
    hits = watched.search(index, body)["hits"]["hits"]
    similar = [each for hit in hits for each in hit["inner_hits"].pop("similar")["hits"]["hits"]]
    assert [hit.pop("_similarity") for hit in similar] == [1, 1]
    assert hits + similar == own_hits(plain(index, body | {"size": 50}), ["copy-0", "other-0", "copy-1", "copy-2"])
    assert len(decorated(sent)) == 4


@pytest.mark.full
@pytest.mark.parametrize("pit", [False, True])
def test_paging_by_cursor(watched, engine, index, pit):
    body, target, shown = ask(query=ranked(MATCH, INNER), size=5, **HIGHLIGHT, **SORT), index, []
    if pit:
        opening = "_search/point_in_time" if engine.opensearch else "_pit"
        opened = engine.http.ok("POST", f"/{index}/{opening}?keep_alive=1m")
        body["pit"], target = {"id": opened.get("id") or opened["pit_id"]}, ""
    try:
        direct = engine.http.ok("POST", "/_search" if pit else f"/{index}/_search", ordinary(body) | {"size": 50})
        for _ in range(3):
            reply = watched.search(target, body | ({"search_after": shown[-1]["sort"]} if shown else {}))
            shown += reply["hits"]["hits"]
        assert shown == own_hits(direct, LIST)
    finally:
        if pit:
            closing = {"pit_id": [body["pit"]["id"]]} if engine.opensearch else body["pit"]
            engine.http.ok("DELETE", f"/{opening}", closing)


@pytest.mark.full
def test_each_search_of_an_msearch(watched, plain, index):
    bodies = [ask(query=QUERY, size=3, **HIGHLIGHT), ask(query=ranked(INNER), size=3, explain=True)]
    sent, lines = record_hits(watched.tap), ndjson(line for body in bodies for line in ({"index": index}, body))
    for body, reply in zip(bodies, watched.post("/_msearch", lines).json["responses"], strict=True):
        assert reply["hits"]["hits"] == own_hits(plain(index, body | {"size": 50}), LIST[:3])
    assert len(decorated(sent)) == 6


@pytest.mark.full
@pytest.mark.parametrize("matches", ["storm", "nothing"])
def test_a_highlight_that_the_engine_refuses_is_refused(watched, engine, index, matches):
    for highlight in ({"fields": {"title": {"type": "unheard-of"}}}, {"felds": {}}):
        body = ask(query=ranked({"match": {"title": matches}}), highlight=highlight)
        direct = engine.http.post(f"/{index}/_search", ordinary(body))
        assert watched.post(f"/{index}/_search", body).status == direct.status


@pytest.mark.full
@pytest.mark.parametrize("change", ["rewritten", "no longer matching", "deleted"])
def test_a_document_that_changes_before_it_is_shown(watched, engine, plain, make_index, change):
    docs = {name: documents()[name] for name in ("copy-0", "copy-1", "other-0", "other-1")}
    index, body = make_index(docs, {"properties": PROPERTIES}), ask(query=QUERY, **HIGHLIGHT)
    new = docs["other-0"] | ({"body": words(1, 10)} if change == "rewritten" else {"title": "calm"})

    def meddle(request):
        if b'"highlight"' in request.body:
            watched.tap.intercept = None
            target = f"/{index}/_doc/other-0?refresh"
            engine.http.ok("DELETE", target) if change == "deleted" else engine.http.ok("PUT", target, new)

    watched.tap.intercept = meddle
    reply = watched.search(index, body)
    now = {hit["_id"]: hit for hit in plain(index, body)["hits"]["hits"]}
    assert (reply["hits"]["hits"], status(reply)) == ([now["copy-0"], now["other-1"]], "optimal")


@pytest.mark.full
@pytest.mark.parametrize("view", [{}, {"_source": ["blob"]}, {"_source": {"excludes": ["body"]}, **HIGHLIGHT}])
def test_large_sources_come_only_for_the_page(watched, plain, make_index, view):
    index = make_index(documents(blob="x" * 50_000), {"properties": PROPERTIES})
    body, sent = ask(query=QUERY, size=4, **view), record_hits(watched.tap)
    direct = plain(index, body | {"size": 50})
    for start, most in ((0, 4 + 11), (8, 4), (8, 4)):  # only the very first window comes whole
        sent.clear()
        reply = watched.search(index, body | {"from": start})
        assert (reply["hits"]["hits"], status(reply)) == (own_hits(direct, LIST[start : start + 4]), "optimal")
        assert sum("blob" in hit.get("_source", {}) for hit in sent) <= most


@pytest.mark.full
def test_a_repeated_deep_search_does_not_read_all_its_large_hits_at_once(watched, make_index):
    index = make_index(documents(blob="x" * 50_000) | {"small": {"body": "few words"}}, {"properties": PROPERTIES})
    assert ids(watched.search(index, ask(query={"match": {"body": "few"}}))) == ["small"]
    sent = record_hits(watched.tap)
    for _ in ("cold", "warm"):
        sent.clear()
        assert ids(watched.search(index, ask(query=QUERY, size=4))) == LIST[:4]
        assert sum("blob" in hit.get("_source", {}) for hit in sent) <= 4 + 11


@pytest.mark.full
@pytest.mark.engines("es8")
def test_many_copies_of_a_long_text_do_not_fill_memory(start_proxy, engine):
    rng = random.Random(0)
    text = " ".join(f"word{rng.randrange(3000)}" for _ in range(22_100))
    assert len(text) > 190_000
    index = make_index_on(engine.http, {"short": {"title": "short", "body": "few words", "rank": 1}}, MAPPINGS)
    try:
        for _ in range(30):
            lines = ndjson([{"index": {}}, {"title": "long", "body": text, "rank": 2}]) * 50
            assert not engine.http.ok("POST", f"/{index}/_bulk?filter_path=errors", lines)["errors"]
        engine.http.ok("POST", f"/{index}/_refresh")
        proxy = start_proxy(limits={"timeout": "4m"})
        body = ask({"weighting": "idf"}, _source=["title"])
        reply = proxy.http.ok("POST", f"/{index}/_search", body)
        assert [hit["_source"]["title"] for hit in reply["hits"]["hits"]] == ["long", "short"], report(reply)
        assert (status(reply), report(reply)["examined"]) == ("optimal", 1501)
        assert peak_mb(proxy) < 250
    finally:
        engine.http.delete(f"/{index}")


@pytest.mark.engines("es8")
def test_max_memory(start_proxy, flood, path):
    http = start_proxy(limits={"max_memory": "60kb"}).http
    replies = [http.ok("POST", f"/{flood}/_search", ask()) for _ in range(3)]
    assert (ids(replies[0]), status(replies[0])) == (["copy-0"], "max_depth")
    assert 20 < report(replies[0])["examined"] < 200
    assert report(replies[0])["upper_bound"] >= 100_000 + sum(range(12, 21))
    assert len({json.dumps(report(reply)) for reply in replies}) == 1, "a search that has ended still holds memory"
    assert "limits.max_memory" in report(http.ok("POST", f"/{flood}/_search", ask(**{"from": 10})))["message"]
    assert status(http.ok("POST", f"/{path}/_search", ask())) == "optimal"
