"""The kinds of search that an entry diversifies unasked, and look-ups, which it never touches."""

import pytest

from tests.support.corpus import BY_BODY, BY_RANK, FLOOD, MAPPINGS, asking, ids, others, reason_of, status, wrapped
from tests.support.http import ndjson
from tests.support.proxy import Proxy

pytestmark = pytest.mark.full_except("es8")

KINDS = ("ranked", "filtered", "sorted")
PAGE = ["copy-0", *others(0, 9)]
TWO = ["copy-1", "copy-2"]
EVERY = {"range": {"serial": {"gte": 0}}}


@pytest.fixture(scope="module")
def names(engine, make_index):
    """The flood under one alias for each entry."""
    index = make_index(FLOOD, MAPPINGS)
    aliases = {kind: f"{kind}-{index}" for kind in (*KINDS, "every", "default")}
    actions = [{"add": {"index": index, "alias": alias}} for alias in aliases.values()]
    engine.http.ok("POST", "/_aliases", {"actions": actions})
    return aliases


@pytest.fixture(scope="module")
def http(engine):
    entries = {f"{kind}-*": BY_BODY | {"apply_to": [kind]} for kind in KINDS}
    entries |= {"every-*": BY_BODY | {"apply_to": list(KINDS)}, "default-*": BY_BODY}
    with Proxy({"upstream": {"hosts": [engine.url]}, "indices": entries}) as proxy:
        yield proxy.http


def assert_untouched(http, plain, index, body, params=""):
    response = http.post(f"/{index}/_search{params}", body)
    assert response.json | {"took": 0} == plain(index, body, params) | {"took": 0}
    assert "X-Divplugin-Status" not in response.headers
    return response.json


@pytest.mark.parametrize(
    ("kind", "body", "params"),
    [
        ("ranked", {"query": BY_RANK}, ""),
        ("ranked", {"query": {"bool": {"must": BY_RANK, "filter": EVERY}}, "sort": ["_score", "serial"]}, ""),
        ("ranked", {}, "?q=serial:[0+TO+999]"),
        ("ranked", {"rescore": {"window_size": 300, "query": {"rescore_query": BY_RANK}}}, ""),
        ("filtered", {}, ""),
        ("filtered", {"query": {"bool": {"filter": BY_RANK}}}, ""),
        ("filtered", {"query": {"constant_score": {"filter": EVERY}}}, ""),
        ("filtered", {"query": {"bool": {"must_not": {"ids": {"values": TWO}}}}}, ""),
        ("sorted", {"query": BY_RANK, "sort": "serial"}, ""),
        ("sorted", {}, "?sort=rank:desc"),
    ],
)
def test_an_entry_takes_the_kinds_that_it_names(http, plain, names, kind, body, params):
    for entry, index in names.items():
        if entry in (kind, "every") or (entry == "default" and kind != "sorted"):
            reply = http.ok("POST", f"/{index}/_search{params}", body)
            assert (ids(reply), status(reply)) == (PAGE, "sorted" if kind == "sorted" else "optimal"), entry
        else:
            assert_untouched(http, plain, index, body, params)


@pytest.mark.parametrize(
    ("body", "matches"), [({}, 220), ({"query": {"bool": {"must": [{"term": {"group": "copy"}}]}}}, 200)]
)
def test_an_export_gets_all_that_match_under_ranked(http, plain, names, body, matches):
    assert len(ids(assert_untouched(http, plain, names["ranked"], body | {"size": 10_000}))) == matches


@pytest.mark.parametrize(
    "query",
    [
        {"ids": {"values": TWO}},
        {"terms": {"_id": TWO}},
        {"bool": {"filter": {"ids": {"values": TWO}}}},
        {"bool": {"must": [{"terms": {"_id": TWO}}]}},
        {"bool": {"filter": [{"match": {"body": "w1"}}, {"bool": {"must": {"terms": {"_id": TWO}}}}]}},
        {"constant_score": {"filter": {"terms": {"_id": TWO}}}},
        wrapped({"ids": {"values": TWO}}),
    ],
)
def test_a_look_up_is_untouched_unless_it_asks(http, plain, names, query):
    for body in ({"query": query}, {"query": query, "sort": "serial"}):
        assert ids(assert_untouched(http, plain, names["every"], body)) == TWO
        assert ids(http.ok("POST", f"/{names['every']}/_search", asking({}, **body))) == TWO[:1]


def test_a_ranked_search_among_listed_ids_is_no_look_up(http, names):
    body = {"query": {"bool": {"must": BY_RANK, "filter": {"ids": {"values": TWO}}}}}
    assert ids(http.ok("POST", f"/{names['ranked']}/_search", body)) == TWO[:1]


def test_each_item_of_an_msearch_is_judged_by_itself(http, names):
    bodies = [{"query": BY_RANK}, {}, {"query": {"terms": {"_id": TWO}}}, asking({}), {"sort": "serial"}]
    lines = ndjson(line for body in bodies for line in ({"index": names["ranked"]}, body))
    copies = [f"copy-{n}" for n in range(10)]
    assert [ids(item) for item in http.ok("POST", "/_msearch", lines)["responses"]] == [PAGE, copies, TWO, PAGE, copies]


def test_a_request_cannot_set_it(http, names):
    response = http.post(f"/{names['every']}/_search", asking({"apply_to": ["ranked"]}))
    assert (response.status, "apply_to" in reason_of(response)) == (400, True)
