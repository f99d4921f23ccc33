"""`hide_like`: what it hides, where it finds its documents, and that it tells nothing of those that it may not."""

import pytest

from tests.support.corpus import MAPPINGS, ask, flood, ids, ordinary, others, report, status, words
from tests.support.http import Http, basic_auth, ndjson
from tests.support.indices import make_index as load
from tests.support.indices import unique_name
from tests.support.proxy import Proxy

pytestmark = pytest.mark.full_except("es8")

DOCS = flood(6, 9)
SECRET = {"body": words(1, 10), "rank": 5, "group": "g0", "serial": 99, "title": "secret"}
VISIBLE = {"range": {"serial": {"lt": 99}}}
CAP = {"also": [{"measure": "equal", "fields": "group", "max": 2}]}
PROBES = [{}, CAP, {"weighting": "idf"}, {"analyzer": "engine"}, {"analyzer": "standard", "keep_top": 1}]
PROBES += [{"show_similar": 9, "total": "distinct"}, {"measure": "equal", "fields": "group"}]


@pytest.fixture(scope="module")
def index(make_index):
    return make_index(DOCS | {"secret": SECRET}, MAPPINGS, shards=2)


def hiding(*names, options=None, **body):
    return ask({"hide_like": list(names), **(options or {})}, **{"size": 3} | body)


def test_it_hides_the_documents_and_their_like_whether_or_not_they_match(search, plain, index):
    for name, more in (("copy-3", {}), ("secret", {"post_filter": VISIBLE}), ("secret", {"min_score": 5.5})):
        body = hiding(name, "other-1", "absent", **more)
        reply = search(index, body)
        assert (ids(reply), status(reply)) == (["other-0", "other-2", "other-3"], "optimal")
        assert (reply["hits"]["total"], report(reply)["hidden"]) == (plain(index, body)["hits"]["total"], 7)
    assert ids(search(index, hiding("copy-3", "other-1", **{"from": 3}))) == others(4, 7)


def test_a_document_without_values_is_hidden_all_the_same(search, make_index):
    bare = make_index([{"rank": 2}, {"rank": 1}, {"rank": 1, "body": "text"}], MAPPINGS)
    assert ids(search(bare, ask({"hide_like": [0], "keep_top": 1}))) == ["1", "2"]


def test_it_uses_up_caps_once_for_each_document(search, index):
    reply = search(index, hiding("other-0", "other-0", "other-1", "other-4", options=CAP, size=10))
    assert ids(reply) == ["copy-0", "other-2", "other-3", "other-5"]


def test_a_top_hit_that_it_hides_passes_its_place_to_no_other(search, make_index):
    texts = [words(1, 9), words(1, 9, "x"), words(1, 9, "x"), words(1, 9)]
    docs = make_index([{"body": text, "rank": 9 - n} for n, text in enumerate(texts)], MAPPINGS)
    assert ids(search(docs, hiding("3", options={"keep_top": 2}))) == ["1"]
    assert ids(search(docs, hiding("3", options={"keep_top": 3}))) == ["1", "2"]


def test_every_document_with_the_id_counts(search, index, make_index):
    more = [make_index({"seen": DOCS[name] | {"rank": 0}}, MAPPINGS) for name in ("copy-0", "other-0", "other-2")]
    assert ids(search(",".join([index, *more]), hiding("seen"))) == ["other-1", "other-3", "other-4"]
    assert ids(search(index, hiding("seen"))) == ["copy-0", *others(0, 2)]


def test_it_keeps_to_the_routing(engine, search, make_index):
    docs = {name: doc | {"_routing": "a"} for name, doc in DOCS.items()}
    routed = make_index(
        docs | {"far": SECRET | {"_routing": "b"}}, MAPPINGS | {"_routing": {"required": True}}, shards=7
    )
    assert ids(engine.http.ok("POST", f"/{routed}/_search?routing=b")) == ["far"]
    for options in ({}, {"analyzer": "engine"}):
        assert ids(search(routed, hiding("far", options=options), "?routing=a")) == ["copy-0", *others(0, 2)]
        assert ids(search(routed, hiding("far", options=options), "?routing=a,b")) == others(0, 3)


def test_it_reads_the_clients_point_in_time(engine, proxy, make_index):
    changing = make_index(DOCS, MAPPINGS)
    opening, key = ("_search/point_in_time", "pit_id") if engine.opensearch else ("_pit", "id")
    pit = engine.http.ok("POST", f"/{changing}/{opening}?keep_alive=1m")[key]
    try:
        engine.http.ok("DELETE", f"/{changing}/_doc/other-0")
        engine.http.ok("PUT", f"/{changing}/_doc/later?refresh=true", SECRET)
        body = hiding("later", "other-0", options={"analyzer": "standard"}, pit={"id": pit})
        assert ids(proxy.http.ok("POST", "/_search", body)) == ["copy-0", *others(1, 3)]
    finally:
        engine.http.ok("DELETE", f"/{opening}", {key: [pit] if engine.opensearch else pit})


def test_more_ids_than_the_result_window(search, make_index):
    small = make_index(DOCS, MAPPINGS, {"max_result_window": 10})
    reply = search(small, hiding("copy-1", *map(str, range(99))))
    assert ids(reply) == others(0, 3), report(reply)["message"]
    assert ids(search(small, hiding(*list(DOCS)[:12]))) == others(6, 9)


def test_if_the_documents_cannot_be_read_it_is_an_error(watched, plain, index):
    failure = (500, {}, {"error": {"type": "exception", "reason": "broken"}, "status": 500})
    watched.tap.intercept = lambda request: failure if b'"ids"' in request.body else None
    reply = watched.search(index, hiding("copy-0"))
    assert (status(reply), reply["hits"]) == ("error", plain(index, ordinary(hiding()))["hits"])


def observed(http, index, body):
    """All that a caller gets by `_search` and by `_msearch`, but for times."""
    single = http.post(f"/{index}/_search", body)
    multi = http.post("/_msearch", ndjson([{"index": index}, body]))
    assert status(single.json) == "optimal", single
    varying = ("date", "content-length")
    headers = [[pair for pair in each.headers.items() if pair[0].lower() not in varying] for each in (single, multi)]
    return single.json | {"took": 0}, multi.json["responses"][0] | {"took": 0}, headers


def assert_tells_nothing(insider, whole, outsider, part):
    """The insider goes first, so that whatever can be cached of the document is."""
    for options in PROBES:
        secret, absent = (hiding(name, options=options, size=10) for name in ("secret", "absent"))
        assert observed(insider, whole, secret) != observed(insider, whole, absent)
        assert observed(outsider, part, secret) == observed(outsider, part, absent)


@pytest.mark.parametrize("shared", [False, pytest.param(True, marks=pytest.mark.full)])
def test_it_tells_nothing_of_a_document_outside_a_filtered_alias(engine, proxy, start_proxy, index, shared):
    alias, http = unique_name("alias"), (start_proxy(cache={"shared": True}) if shared else proxy).http
    engine.http.ok("PUT", f"/{index}/_alias/{alias}", {"filter": VISIBLE})
    assert_tells_nothing(http, index, http, alias)


@pytest.mark.parametrize("shared", [False, True])
def test_it_tells_nothing_of_a_document_that_the_caller_may_not_see(secure_engine, shared):
    index, alias = load(secure_engine.http, DOCS | {"secret": SECRET}, MAPPINGS, shards=2), unique_name("alias")
    secure_engine.http.ok("PUT", f"/{index}/_alias/{alias}", {"filter": VISIBLE})
    upstream = {"hosts": [secure_engine.url], "ca_certs": secure_engine.ca_path}
    with Proxy({"upstream": upstream, "cache": {"shared": shared}}) as proxy:

        def reader(name, **rules):
            user, role = unique_name("user"), {"indices": [{"names": [name], "privileges": ["read"], **rules}]}
            secure_engine.add_user(user, "a-test-password", role)
            return Http(proxy.url, basic_auth(user, "a-test-password"))

        insider = reader(index)
        assert_tells_nothing(insider, index, reader(index, query=VISIBLE), index)
        assert_tells_nothing(insider, index, reader(alias), alias)
