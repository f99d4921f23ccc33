"""`_msearch`: each item is treated as the search that it is, and keeps its place."""

import gzip

from tests.support.corpus import BY_RANK, ask, ids, others, report
from tests.support.http import ndjson

NDJSON = {"Content-Type": "application/x-ndjson"}
PAGE = ["copy-0", *others(0, 9)]


def test_order_and_statuses_are_kept(proxy, flood, auto_flood):
    lines = [
        *({"index": flood}, {"query": BY_RANK, "size": 2}),
        *({"index": flood}, ask()),
        *({"index": "missing"}, ask()),
        *({"index": [auto_flood], "search_type": "dfs_query_then_fetch"}, {"query": BY_RANK}),
        *({"index": flood}, ask({"treshold": 1})),
        *({"index": "missing"}, {}),
        *({"index": flood}, ask(size=0)),
    ]
    for body, headers in ((ndjson(lines), {}), (gzip.compress(ndjson(lines)), {"Content-Encoding": "gzip"})):
        responses = proxy.http.ok("POST", "/_msearch", body, NDJSON | headers)["responses"]
        assert [response["status"] for response in responses] == [200, 200, 404, 200, 400, 404, 200]
        assert [ids(responses[n]) for n in (0, 1, 3, 6)] == [["copy-0", "copy-1"], PAGE, PAGE, []]
        assert "threshold" in responses[4]["error"]["reason"]
        assert responses[2]["error"]["type"] == "index_not_found_exception"


def test_an_empty_header_takes_the_index_of_the_path(proxy, auto_flood):
    body = b"{}\n" + ndjson([{"query": BY_RANK}]) + b"\n" + ndjson([{"query": BY_RANK, "size": 2}])
    reply = proxy.http.ok("GET", f"/{auto_flood}/_msearch?filter_path=responses.hits.hits._id", body, NDJSON)
    assert [ids(response) for response in reply["responses"]] == [PAGE, PAGE[:2]]


def test_what_fails_the_whole_request_directly_fails_it_here(proxy, engine, auto_flood):
    for body in (ndjson([{}, {}, {}, {"query": {"nonsense": {}}}]), ndjson([{}, {}])[:-1], ndjson([{"typo": 1}, {}])):
        direct, proxied = (http.post(f"/{auto_flood}/_msearch", body, NDJSON) for http in (engine.http, proxy.http))
        assert (proxied.status, proxied.json) == (400, direct.json)


def test_an_item_that_cannot_be_diversified_follows_on_error(start_proxy, flood):
    http = start_proxy(indices={flood: {"fields": "bdoy"}}).http
    response = http.post(
        f"/{flood}/_msearch", ndjson([{}, {}, {}, {"ext": {"diversify": {"on_error": "fail"}}}]), NDJSON
    )
    plain, failed = response.json["responses"]
    assert (len(ids(plain)), report(plain)["reason"], failed["status"]) == (10, "error", 400)
    assert "bdoy" in response.headers["Warning"]


def test_many_items_do_not_trip_the_concurrency_limit(start_proxy, auto_flood):
    http = start_proxy(limits={"max_concurrent": 2}).http
    responses = http.ok("POST", f"/{auto_flood}/_msearch", ndjson([{}, ask()] * 12), NDJSON)["responses"]
    assert [ids(response) for response in responses] == [PAGE] * 12
