"""What the proxy adds to a search, or cannot read, never costs the client what the engine would have given it.

Nor does the client get what the engine would have refused it.
"""

import json

import pytest

from tests.support import indices
from tests.support.corpus import (
    BY_BODY,
    BY_RANK,
    BY_VECTOR,
    FLOOD,
    MAPPINGS,
    ask,
    asking,
    flood,
    ids,
    knn_query,
    ordinary,
    others,
    report,
    status,
    words,
)
from tests.support.engines import local_engine
from tests.support.http import ndjson
from tests.support.proxy import Proxy
from tests.support.tap import Tap

pytestmark = pytest.mark.full_except("es8")

PAGE = ["copy-0", *others(0, 9)]
EQUAL = {"measure": "equal", "fields": "group"}
CUT = rb'"cut \ud83d"'


def assert_no_worse(reply, direct, diversified):
    """The reply has the diversified page, or the ordinary one and says so, from as many shards."""
    assert reply["_shards"] == direct["_shards"]
    if status(reply) == "error":
        assert reply["hits"] == direct["hits"]
    else:
        assert (ids(reply), reply["hits"]["total"]) == (diversified, direct["hits"]["total"])


@pytest.fixture(scope="module")
def module_tap(engine):
    with Tap(engine.url) as tap, Proxy({"upstream": {"hosts": [tap.url]}}) as proxy:
        yield tap, proxy.http


@pytest.fixture
def tapped(module_tap):
    """A tap, and a client of a proxy in front of it."""
    module_tap[0].requests.clear()
    yield module_tap
    module_tap[0].intercept = None


@pytest.fixture(scope="module")
def with_source(engine, make_index):
    """Three copies and three others. Those at the given places have these bytes in their source."""

    def make(member, places=range(6)):
        index = make_index([], {"properties": MAPPINGS["properties"] | {"note": {"type": "object", "enabled": False}}})
        lines = b""
        for n, (name, doc) in enumerate(flood(3, 3).items()):
            source = json.dumps(doc).encode()
            source = source[:-1] + b", " + member + b"}" if n in places else source
            lines += ndjson([{"index": {"_id": name}}]) + source + b"\n"
        assert not engine.http.ok("POST", f"/{index}/_bulk?refresh", lines)["errors"]
        return index

    return make


@pytest.mark.parametrize("place", [0, 1, 5], ids=["shown", "hidden", "below the page"])
def test_a_cut_emoji_anywhere_in_the_window(proxy, with_source, place):
    index = with_source(b'"note": ' + CUT, [place])
    response = proxy.http.post(f"/{index}/_search", ask(size=3))
    assert response.status == 200, response
    assert (ids(response.json), status(response.json)) == (PAGE[:3], "optimal")
    assert (CUT in response.body) == (place == 0)


def test_a_cut_emoji_in_any_item_of_an_msearch(proxy, with_source):
    index = with_source(b'"note": ' + CUT)
    response = proxy.http.post(f"/{index}/_msearch", ndjson([{}, ask(size=3), {}, {"query": BY_RANK, "size": 2}]))
    assert response.status == 200, response
    assert [ids(item) for item in response.json["responses"]] == [PAGE[:3], ["copy-0", "copy-1"]]
    assert response.body.count(CUT) == 5


ODD = {
    "cut emoji": b'"note": ' + CUT,
    "second half": rb'"note": "\ude00 cut"',
    "cut key": b'"note": {' + CUT + b": 1}",
    "null character": rb'"note": "\u0000"',
    "long integer": b'"note": ' + b"9" * 400,
    "huge float": b'"note": 1e999',
    "deep": b'"note": ' + b"[" * 300 + b"]" * 300,
    "comment": b'"note": /* why */ 1',
    "not UTF-8": b'"note": "\xc0\xaf"',
}


# OpenSearch does not take these documents.
MARKS = dict.fromkeys(("cut key", "deep"), pytest.mark.engines("es7", "es8", "es9"))


@pytest.mark.parametrize("odd", [pytest.param(odd, marks=MARKS.get(odd, ())) for odd in ODD])
@pytest.mark.full
def test_a_source_that_strict_parsers_refuse(proxy, engine, with_source, odd):
    target = f"/{with_source(ODD[odd])}/_search"
    views = [({}, ""), ({"_source": {"excludes": ["body", "group"]}}, ""), ({"_source": False}, "")]
    views += [({}, f"?{params}") for params in ("pretty", "filter_path=hits.hits,ext", "format=yaml")]
    views += [] if b"\\ud" in ODD[odd] else [({}, "?format=cbor")]  # the engines cannot write half a pair in CBOR
    for options in (BY_BODY, EQUAL, BY_BODY | {"show_similar": 2}):
        for view, params in views:
            body = asking(options, query=BY_RANK, size=3, **view)
            direct, proxied = engine.http.post(target + params, ordinary(body)), proxy.http.post(target + params, body)
            if direct.status == 200:
                assert proxied.status == 200, (options, view, params, proxied)
                diversified = proxied.headers["X-Divplugin-Status"] == "optimal"
                assert (b"other-1" in proxied.body) == diversified, (options, view, params, proxied)
                if not view and not params:
                    assert ODD[odd] in proxied.body or odd == "comment"
                    assert diversified or odd in ("comment", "not UTF-8"), proxied


@pytest.mark.full
def test_a_cut_emoji_in_what_is_compared_and_in_the_request(search, plain, make_index):
    docs = [{"body": f"{text} \ud83d ...", "group": f"{text}\ud83d", "rank": 9 - n} for n, text in enumerate("aab")]
    index = make_index(docs, MAPPINGS)
    query = {"bool": {"must": BY_RANK, "should": {"match": {"body": "a b \ud83d"}}}}
    more = {"highlight": {"fields": {"body": {}}}, "aggs": {"groups": {"terms": {"field": "group"}}}}
    for options in (BY_BODY, {"fields": "group"}, EQUAL):
        for view in ({}, {"_source": False}, more):
            body = asking(options, query=query, **view)
            reply, own = search(index, body), plain(index, body)["hits"]["hits"]
            assert reply["hits"]["hits"] == [hit for hit in own if hit["_id"] != "1"], (options, view, report(reply))


@pytest.fixture(scope="module")
def with_long_text(make_index):
    """Documents that match "storm". The one at this rank is too long to be highlighted."""

    def make(docs, rank, shards):
        docs = {
            name: doc | {"title": "storm " * (50 if n == rank else 1)} for n, (name, doc) in enumerate(docs.items())
        }
        return make_index(docs, MAPPINGS, {"highlight.max_analyzed_offset": 100}, shards)

    return make


HIGHLIGHTED = ask(highlight={"fields": {"title": {}}, "highlight_query": {"match": {"title": "storm"}}})


@pytest.mark.parametrize("shards", [1, 3])
def test_a_hit_below_the_page_that_cannot_be_fetched(proxy, search, plain, engine, with_long_text, shards):
    index = with_long_text(flood(0, 30), 14, shards)
    wider = engine.http.post(f"/{index}/_search", ordinary(HIGHLIGHTED) | {"size": 20})
    assert wider.status != 200 or wider.json["_shards"]["failed"]
    direct = plain(index, HIGHLIGHTED)
    replies = [search(index, HIGHLIGHTED, params) for params in ("", "?allow_partial_search_results=false")]
    for reply in replies + proxy.http.ok("POST", f"/{index}/_msearch", ndjson([{}, HIGHLIGHTED]))["responses"]:
        assert (reply["hits"], reply["_shards"]) == (direct["hits"], direct["_shards"])


@pytest.mark.parametrize("more", [{}, {"sort": "serial"}, {"collapse": {"field": "serial"}}], ids=range(3))
@pytest.mark.full
def test_a_hit_that_cannot_be_fetched_in_a_later_read(search, plain, with_long_text, more):
    index, body = with_long_text(FLOOD, 150, shards=3), HIGHLIGHTED | more
    assert_no_worse(search(index, body), plain(index, body), PAGE)


@pytest.mark.engines("os3")
def test_a_script_that_fails_below_the_page(search, plain, make_index):
    index = make_index(flood(3, 30), MAPPINGS, shards=3)
    body = ask(script_fields={"ratio": {"script": "1 / (doc['serial'].value - 15)"}})
    assert_no_worse(search(index, body), plain(index, body), PAGE)


@pytest.mark.full
def test_limits_of_the_index_that_the_client_just_keeps(search, plain, make_index):
    settings = {"max_result_window": 10, "max_rescore_window": 10, "max_docvalue_fields_search": 1}
    index = make_index(flood(3, 20), MAPPINGS, settings)
    rescore = {"window_size": 10, "query": {"rescore_query": BY_RANK}}
    for more in ({}, {"docvalue_fields": ["rank"], "_source": False}):
        assert ids(search(index, ask(**more))) == PAGE
    for more in ({"rescore": rescore}, {"collapse": {"field": "serial"}}):
        reply = search(index, ask(**more))
        if status(reply) == "max_depth":
            assert ids(reply) == PAGE[:8]
        else:
            assert_no_worse(reply, plain(index, ask(**more)), PAGE)


@pytest.mark.engines("es8", "es9", "os3")
def test_the_most_neighbours_that_the_engine_allows(search, engine, make_vectors):
    for knn in (knn_query(engine, 10_000), knn_query(engine, 9_999)):
        assert ids(search(make_vectors(), asking(BY_VECTOR, query=knn, size=5))) == PAGE[:5]


def test_a_url_that_is_as_long_as_the_engine_allows(search, plain, flood):
    start = f"POST /{flood}/_search?preference= HTTP/1.1"
    params = "?preference=" + "p" * (4095 - len(start))
    assert_no_worse(search(flood, ask(), params), plain(flood, ask(), params), PAGE)


@pytest.mark.parametrize("options", [BY_BODY, EQUAL], ids=["jaccard", "equal"])
@pytest.mark.parametrize(
    ("body", "params"),
    [
        ({"from": 9_995}, ""),
        ({"from": 3, "sort": "serial", "search_after": [1]}, ""),
        ({"sort": "serial", "search_after": [1, 2]}, ""),
        ({"sort": "serial", "search_after": ["text"]}, ""),
        ({"fields": [{"field": "group", "format": "HH:mm"}]}, ""),
        ({"stored_fields": "_none_", "fields": ["group"]}, ""),
        ({"_source": {"unknown": True}}, ""),
        ({"version": "perhaps"}, ""),
        ({"seq_no_primary_term": "perhaps"}, ""),
        ({"track_total_hits": 5}, "?rest_total_hits_as_int=true"),
        ({"track_total_hits": -7}, ""),
        ({"size": "many"}, "?size=5"),
        ({"sort": "serial", "rescore": {"query": {"rescore_query": BY_RANK}}}, ""),
        ({}, "?pretty=perhaps"),
        ({}, "?unknown=1"),
    ],
    ids=str,
)
def test_what_the_engine_refuses_stays_refused(proxy, engine, flood, options, body, params):
    target, body = f"/{flood}/_search{params}", asking(options, query=BY_RANK, **body)
    direct = engine.http.post(target, ordinary(body))
    assert direct.status >= 400
    assert proxy.http.post(target, body).status == direct.status


@pytest.mark.engines("es8", "es9")
@pytest.mark.parametrize(
    "more",
    [{"k": 0}, {"k": -1}, {"k": 9, "num_candidates": 5}, {"num_candidates": 5}, {"num_candidates": 10_001}],
    ids=str,
)
def test_a_knn_that_the_engine_refuses_stays_refused(proxy, engine, make_vectors, more):
    target, knn = f"/{make_vectors()}/_search", knn_query(engine, None)["knn"] | more
    for body in ({"knn": knn}, {"knn": knn, "query": BY_RANK}):
        assert engine.http.post(target, body).status == 400
        assert proxy.http.post(target, asking(BY_VECTOR, **body)).status == 400


@pytest.mark.engines("os3")
def test_a_later_hybrid_page_needs_its_pagination_depth(proxy, engine, flood):
    pipeline = {"phase_results_processors": [{"normalization-processor": {}}]}
    body = ask(query={"hybrid": {"queries": [BY_RANK]}}, search_pipeline=pipeline, **{"from": 10})
    assert engine.http.post(f"/{flood}/_search", ordinary(body)).status == 400
    assert proxy.http.post(f"/{flood}/_search", body).status == 400


@pytest.mark.parametrize("header", [{"unknown": 1}, {"search_type": "unknown"}, {"size": 3}], ids=str)
def test_an_msearch_header_that_the_engine_refuses_stays_refused(proxy, engine, flood, header):
    direct = engine.http.post(f"/{flood}/_msearch", ndjson([header, ordinary(ask())]))
    assert direct.status == 400
    assert proxy.http.post(f"/{flood}/_msearch", ndjson([header, ask()])).status == 400


def test_an_msearch_header_too_long_for_a_url(proxy, engine, make_index):
    index = make_index(FLOOD, MAPPINGS)
    aliases = [f"{index}-{n}".ljust(35, "x") for n in range(130)]
    engine.http.ok("POST", "/_aliases", {"actions": [{"add": {"index": index, "aliases": aliases}}]})
    headers = [
        {"index": aliases},
        {"index": ",".join(aliases)},
        {"index": [index, *(f"no-{alias}" for alias in aliases)], "ignore_unavailable": True},
        {"index": index, "routing": ",".join(aliases)},
        {"index": index, "preference": "p" * 5000},
    ]
    for options in (BY_BODY, {"fields": "body"}, {"measure": "equal", "fields": "body"}):
        lines = ndjson(line for header in headers for line in (header, asking(options, query=BY_RANK)))
        items = proxy.http.ok("POST", "/_msearch", lines)["responses"]
        assert [item.get("error") or report(item).get("message") or ids(item) for item in items] == [PAGE] * 5


@pytest.mark.full
@pytest.mark.engines("es8", "os2")
def test_an_msearch_item_on_130_indices(proxy, engine):
    prefix = indices.unique_name()
    names = [f"{prefix}-{n}".ljust(35, "x") for n in range(130)]
    try:
        for name, (doc_id, doc) in zip(names, flood(110, 20).items(), strict=True):
            indices.make_index(engine.http, {doc_id: doc}, MAPPINGS, name=name)
        (item,) = proxy.http.ok("POST", "/_msearch", ndjson([{"index": names}, ask()]))["responses"]
        assert (ids(item), status(item)) == (PAGE, "optimal")
    finally:
        for start in (0, 65):
            engine.http.delete(f"/{','.join(names[start : start + 65])}?ignore_unavailable=true")


@pytest.mark.engines("es7")
def test_a_reply_with_140_warnings(proxy, engine, make_index):
    mapping = {"properties": {f"f{n}": {"type": "text", "boost": 2} for n in range(140)}}
    direct, proxied = (http.put(f"/{make_index([])}/_mapping", mapping) for http in (engine.http, proxy.http))
    assert len(direct.headers.get_all("Warning")) >= 140
    assert (proxied.status, proxied.json) == (200, direct.json)
    assert sorted(proxied.headers.get_all("Warning")) == sorted(direct.headers.get_all("Warning"))


@pytest.mark.parametrize(
    "warnings", [[f'299 engine "{n}"' for n in range(140)], ['299 engine "' + "w" * 20_000 + '"']], ids=["many", "long"]
)
@pytest.mark.full
def test_a_search_with_many_or_long_warnings(tapped, flood, warnings):
    tap, http = tapped

    def warn(request):
        response = tap.relay(request)
        return response.status, [*response.headers.items(), *(("Warning", text) for text in warnings)], response.body

    tap.intercept = warn
    response = http.post(f"/{flood}/_search", ask())
    assert (response.status, ids(response.json)) == (200, PAGE)
    assert set(warnings) <= set(response.headers.get_all("Warning"))


def failure(tap, request, code, kind, reason):
    """An error with the headers of the engine's own reply."""
    cause = {"type": kind, "reason": reason}
    return code, tap.relay(request).headers, {"error": {"root_cause": [cause], **cause}, "status": code}


def is_search(request):
    return request.path.split("?")[0].endswith("/_search")


@pytest.mark.parametrize(
    ("code", "kind"),
    [
        (429, "es_rejected_execution_exception"),
        (429, "rejected_execution_exception"),
        (401, "security_exception"),
        (403, "security_exception"),
        (503, "master_not_discovered_exception"),
    ],
)
@pytest.mark.full
def test_a_cluster_that_is_full_or_down_or_refuses_the_caller_is_asked_once(tapped, flood, code, kind):
    tap, http = tapped
    tap.intercept = lambda request: failure(tap, request, code, kind, "not now") if is_search(request) else None
    response = http.post(f"/{flood}/_search", ask())
    assert (response.status, response.json["error"]["type"]) == (code, kind)
    assert sum(map(is_search, tap.requests)) == 1


@pytest.mark.engines("os2", "os3")
def test_the_permission_that_term_vectors_need_is_named(tapped, plain, flood):
    """The security plugin is in no test distribution."""
    tap, http = tapped
    refusal = "no permissions for [indices:data/read/mtv] and User [name=reader, backend_roles=[]]"
    tap.intercept = lambda request: (
        failure(tap, request, 403, "security_exception", refusal) if "_mtermvectors" in request.path else None
    )
    reply = http.ok("POST", f"/{flood}/_search", ask({"analyzer": "engine"}), {"X-Caller": "reader"})
    assert (reply["hits"], status(reply)) == (plain(flood, ask())["hits"], "error")
    advice = report(reply)["message"].replace(refusal, "")
    assert "indices:data/read/mtv" in advice
    assert "cluster_composite_ops_ro" in advice


@pytest.fixture(scope="module")
def node(engine):
    """A client of a node with settings that no shared one may have."""
    settings = {"rest.action.multi.allow_explicit_index": False, "indices.breaker.request.limit": "8mb"}
    with local_engine(engine.name, settings) as node:
        yield node.http


@pytest.fixture(scope="module")
def http(node):
    with Proxy({"upstream": {"hosts": [node.url]}}) as proxy:
        yield proxy.http


@pytest.mark.full
@pytest.mark.engines("es8", "os2")
def test_an_msearch_item_may_not_name_an_index(node, http):
    a, b = (indices.make_index(node, FLOOD, MAPPINGS) for _ in range(2))
    for path, header in (
        (f"/{a}", {"index": b}),
        (f"/{a}", {"indices": [b]}),
        (f"/{a}", {"index": a}),
        ("", {"index": b}),
    ):
        direct = node.post(f"{path}/_msearch", ndjson([{}, {}, header, ordinary(ask())]))
        assert direct.status == 400
        for lines in ([header, ask()], [{}, ask(), header, ask()], [{}, ask(), header, {}]):
            response = http.post(f"{path}/_msearch", ndjson(lines))
            assert (response.status, response.json) == (400, direct.json)
    for options in ({}, {"weighting": "idf"}):
        (item,) = http.ok("POST", f"/{a}/_msearch", ndjson([{}, ask(options)]))["responses"]
        assert (ids(item), status(item)) == (PAGE, "optimal")


@pytest.mark.full
@pytest.mark.engines("es8")
def test_a_wider_window_that_trips_a_circuit_breaker(node, http):
    docs = {name: doc | {"padding": words(1, 45_000)} for name, doc in flood(0, 30).items()}
    index = indices.make_index(node, docs, MAPPINGS | {"dynamic": False})
    assert node.post(f"/{index}/_search", {"query": BY_RANK, "size": 20}).status == 429
    direct = node.ok("POST", f"/{index}/_search", {"query": BY_RANK})
    assert http.ok("POST", f"/{index}/_search", ask())["hits"] == direct["hits"]
    assert http.ok("POST", f"/{index}/_msearch", ndjson([{}, ask()]))["responses"][0]["hits"] == direct["hits"]


@pytest.mark.full
@pytest.mark.engines("es8", "os2")
def test_a_shard_that_is_not_assigned(node, http):
    index = indices.unique_name()
    settings = {"number_of_shards": 2, "number_of_replicas": 0, "routing.allocation.total_shards_per_node": 1}
    node.ok("PUT", f"/{index}?wait_for_active_shards=0", {"settings": settings, "mappings": MAPPINGS})
    node.ok("GET", f"/_cluster/health/{index}?wait_for_active_shards=1")
    lines = ndjson(line for name, doc in flood(100, 40).items() for line in ({"index": {"_id": name}}, doc))
    node.ok("POST", f"/{index}/_bulk?refresh&timeout=1ms", lines)
    direct = node.ok("POST", f"/{index}/_search", {"query": BY_RANK})
    assert (direct["_shards"]["total"], direct["_shards"]["successful"]) == (2, 1)
    for body in (ask({"threshold": 1}), ask()):
        response = http.post(f"/{index}/_search", body)
        assert (len(ids(response.json)), status(response.json)) == (10, "partial")
    assert [name.startswith("copy") for name in ids(response.json)] == [True] + [False] * 9
