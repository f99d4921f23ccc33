"""`total: distinct`. The flood's list has 21 entries."""

import json

import pytest

from tests.support.corpus import MAPPINGS, ask, flood, ids, knn_query, others, report, status

pytestmark = pytest.mark.full_except("es8")


def counting(options=None, **body):
    return ask({"total": "distinct", **(options or {})}, **{"size": 5} | body)


def total(reply):
    return reply["hits"]["total"]["value"], reply["hits"]["total"]["relation"]


@pytest.fixture(scope="module")
def late_flood(make_index):
    """Eight unrelated texts, then 300 copies, then one more text. Its list has 10 entries."""
    docs = flood(300, 9)
    for name in others(0, 8):
        docs[name]["rank"] += 200_000
    return make_index(docs, MAPPINGS)


@pytest.mark.parametrize(
    ("start", "window", "expected"),
    [
        (0, 100, (21, "eq")),
        (0, 16, (21, "eq")),
        (0, 15, (20, "gte")),
        (5, 3, (13, "gte")),
        (30, 1, (21, "eq")),
        (500, 1, (21, "eq")),
    ],
)
def test_the_list_is_counted_to_window_entries_past_the_page(search, auto_flood, start, window, expected):
    reply = search(auto_flood, counting({"window": window}, **{"from": start}))
    assert total(reply) == expected
    assert (ids(reply), status(reply)) == (["copy-0", *others(0, 20)][start : start + 5], "optimal")


def test_a_page_after_a_cursor_counts_from_the_top(search, auto_flood):
    for cursor, expected in (([18, 202], (11, "gte")), ([0, 0], (21, "eq"))):
        assert (
            total(search(auto_flood, counting({"window": 2}, sort=["_score", "serial"], search_after=cursor)))
            == expected
        )


def test_the_total_keeps_its_form(search, auto_flood):
    assert search(auto_flood, counting(), "?rest_total_hits_as_int=true")["hits"]["total"] == 21
    assert total(search(auto_flood, counting(track_total_hits=3))) == (21, "eq")
    assert total(search(auto_flood, counting(query={"match_none": {}}))) == (0, "eq")


@pytest.mark.engines("es8", "es9", "os3")
@pytest.mark.parametrize("tracked", [{}, {"track_total_hits": 2}], ids=str)
def test_neighbours_are_counted_no_further_than_the_plain_list(engine, search, make_vectors, tracked):
    assert total(search(make_vectors(), counting(query=knn_query(engine, 6), size=3, **tracked))) == (6, "eq")


def test_without_a_total_nothing_is_counted(search, late_flood):
    uncounted = report(search(late_flood, ask(size=5)))
    for body, params in ((counting(track_total_hits=False), ""), (counting(), "?track_total_hits=false")):
        reply = search(late_flood, body, params)
        assert ("total" in reply["hits"], report(reply)) == (False, uncounted)


def test_aggregations_and_size_0_stay_the_plain_searchs(search, plain, auto_flood):
    aggs = {"groups": {"terms": {"field": "group"}}}
    assert search(auto_flood, counting(aggs=aggs))["aggregations"] == plain(auto_flood, {"aggs": aggs})["aggregations"]
    assert total(search(auto_flood, counting(size=0))) == (220, "eq")


@pytest.mark.full
@pytest.mark.parametrize("limits", [{"max_depth": 50}, {"max_memory": "20kb"}], ids=str)
def test_a_limit_met_only_while_counting(start_proxy, late_flood, limits):
    http = start_proxy(limits=limits).http
    for options, best in (({}, "optimal"), ({"algorithm": "greedy"}, "greedy")):
        reply = http.ok("POST", f"/{late_flood}/_search", counting(options))
        assert (ids(reply), status(reply), total(reply)) == (others(0, 5), best, (9, "gte"))


@pytest.mark.full
def test_time_running_out_only_while_counting(start_proxy, tap, late_flood):
    http = start_proxy(upstream={"hosts": [tap.url]}, limits={"timeout": "2s"}).http
    tap.intercept = lambda request: tap.STALL if b'"pit"' in request.body else None
    reply = http.ok("POST", f"/{late_flood}/_search", counting())
    assert (ids(reply), status(reply), total(reply)[1]) == (others(0, 5), "optimal", "gte")
    assert 5 <= total(reply)[0] <= 9


@pytest.mark.parametrize("fault", ["refusal", "reset", "nonsense", "lost shard"])
def test_a_failure_met_only_while_counting(watched, late_flood, fault):
    def intercept(request):
        if b'"pit"' not in request.body:
            return None
        if fault == "lost shard":
            response = watched.tap.relay(request)
            reply = json.loads(response.body)
            return 200, response.headers, reply | {"_shards": reply["_shards"] | {"successful": 0, "failed": 1}}
        refusal = (429, {}, {"error": {"type": "rejected_execution_exception", "reason": "full"}, "status": 429})
        return {"refusal": refusal, "reset": watched.tap.RESET, "nonsense": (200, {}, "<html>")}[fault]

    assert total(watched.search(late_flood, counting())) == (10, "eq")
    watched.tap.intercept = intercept
    reply = watched.search(late_flood, counting())
    assert (ids(reply), status(reply), total(reply)[1]) == (others(0, 5), "optimal", "gte")
    assert 5 <= total(reply)[0] <= 9


def test_terms_that_only_the_count_needs_cannot_spoil_the_page(watched, late_flood):
    failure = (500, {}, {"error": {"type": "exception", "reason": "broken"}, "status": 500})
    watched.tap.intercept = lambda request: failure if b'"copy-99"' in request.body else None
    reply = watched.search(late_flood, counting({"analyzer": "engine"}))
    assert (ids(reply), status(reply), total(reply)[1]) == (others(0, 5), "optimal", "gte")
