"""The total of an empty page, by which a client knows to stop, and the header that says how good a page is."""

import pytest

from tests.support.corpus import BY_RANK, BY_VECTOR, MAPPINGS, ask, asking, ids, knn_query, status
from tests.support.http import ndjson

pytestmark = pytest.mark.full_except("es8")

LENGTH = {"value": 21, "relation": "eq"}


def read_until_the_total(search, index, body, wanted=10):
    """As Haystack's Elasticsearch store pages."""
    found = []
    for _ in range(5):
        reply = search(index, body | {"from": len(found), "size": wanted})
        found += ids(reply)
        if len(found) >= wanted or len(found) >= reply["hits"]["total"]["value"]:
            return found
    raise AssertionError(f"the client goes on asking for from: {len(found)}")


def test_a_client_that_pages_up_to_the_total_comes_to_an_end(search, make_index):
    index = make_index([{"body": "the same words"}] * 2, MAPPINGS, prefix="auto")
    query = {"bool": {"must": [{"multi_match": {"query": "words", "type": "most_fields", "fuzziness": "AUTO"}}]}}
    assert read_until_the_total(search, index, {"query": query}) == ["0"]


@pytest.mark.engines("es8", "es9", "os3")
def test_it_comes_to_an_end_of_neighbours_too(search, engine, make_vectors):
    knn = {"query": knn_query(engine, 10)} if engine.opensearch else knn_query(engine, 10, num_candidates=100)
    assert read_until_the_total(search, make_vectors(2, 0), asking(BY_VECTOR, **knn)) == ["copy-0"]


@pytest.mark.parametrize(
    ("body", "params", "total"),
    [
        ({}, "", LENGTH),
        ({"track_total_hits": True}, "", LENGTH),
        ({"track_total_hits": 5}, "", LENGTH),
        ({"track_total_hits": False}, "", None),
        ({}, "?track_total_hits=false", None),
        ({}, "?rest_total_hits_as_int=true", 21),
        ({"track_total_hits": False}, "?rest_total_hits_as_int=true", -1),
        ({"sort": "serial"}, "", LENGTH),
        ({"collapse": {"field": "serial"}}, "", LENGTH),
        ({"rescore": {"window_size": 5, "query": {"rescore_query": BY_RANK}}}, "", LENGTH),
    ],
)
def test_an_empty_page_has_the_length_of_the_list_as_its_total(search, plain, flood, body, params, total):
    last = ask(**body, **{"from": 20})
    reply = search(flood, last, params)
    assert ids(reply) == ["other-19"]
    assert reply["hits"].get("total") == plain(flood, last, params)["hits"].get("total")
    for start in (21, 219):
        reply = search(flood, last | {"from": start}, params)
        assert (ids(reply), reply["hits"].get("total")) == ([], total), start


def test_other_empty_pages_keep_the_engines_total(search, plain, flood):
    past_the_matches = ask(**{"from": 220})
    after_the_list = ask(sort=[{"rank": "asc"}], search_after=[99_801])
    assert ids(plain(flood, after_the_list))
    for body in (past_the_matches, after_the_list):
        reply = search(flood, body)
        assert (ids(reply), reply["hits"]["total"]) == ([], {"value": 220, "relation": "eq"})


def test_the_end_in_an_msearch_and_in_the_url(proxy, search, auto_flood):
    lines = ndjson([{}, {"query": BY_RANK, "from": 21}, {}, {"query": BY_RANK, "from": 20}])
    for params, totals in (("", [LENGTH, LENGTH | {"value": 220}]), ("?rest_total_hits_as_int=true", [21, 220])):
        items = proxy.http.ok("POST", f"/{auto_flood}/_msearch{params}", lines)["responses"]
        assert [item["hits"]["total"] for item in items] == totals
    assert search(auto_flood, params="?from=21&filter_path=hits.total") == {"hits": {"total": LENGTH}}


@pytest.mark.parametrize(
    ("expected", "body"),
    [
        ("optimal", ask()),
        ("optimal", ask(query={"match_none": {}})),
        ("sorted", ask(sort="serial")),
        ("greedy", ask({"algorithm": "greedy"})),
        ("partial", ask(terminate_after=5)),
        ("window", ask({"threshold": 1}, collapse={"field": "serial"})),
    ],
)
def test_the_status_is_also_a_header(proxy, flood, expected, body):
    assert status(proxy.http.ok("POST", f"/{flood}/_search", body)) == expected
    for params in ("", "?filter_path=hits.hits._id", "?format=yaml"):
        assert proxy.http.post(f"/{flood}/_search{params}", body).headers.get_all("X-Divplugin-Status") == [expected]


def test_the_header_of_an_ordinary_page_says_error(proxy, make_index):
    index = make_index([{"title": "no body"}], prefix="auto")
    response = proxy.http.post(f"/{index}/_search")
    assert (ids(response.json), response.headers["X-Divplugin-Status"]) == (["0"], "error")


@pytest.mark.full
def test_a_limit_is_named_and_is_not_the_end_of_the_list(start_proxy, plain, flood):
    http = start_proxy(limits={"max_depth": 50}).http
    for more in ({}, {"collapse": {"field": "serial"}}, {"rescore": {"query": {"rescore_query": BY_RANK}}}):
        response = http.post(f"/{flood}/_search", ask(**more))
        assert (ids(response.json), response.headers["X-Divplugin-Status"]) == (["copy-0"], "max_depth")
        beyond = ask(**more, **{"from": 10})
        reply = http.ok("POST", f"/{flood}/_search", beyond)
        assert (reply["hits"], status(reply)) == (plain(flood, beyond)["hits"], "error")
