"""The cache saves round trips, and changes no page."""

import time

import pytest

from tests.support.corpus import BY_ENGINE, BY_RANK, ask, ids, others
from tests.support.http import ndjson
from tests.support.indices import unique_name
from tests.support.metrics import metric
from tests.support.watched import watching

BODY = ask({"weighting": "idf"} | BY_ENGINE)


def calls_of(tap, http, index, body=BODY, headers=None):
    tap.requests.clear()
    reply = http.ok("POST", f"/{index}/_search", body, headers)
    return reply | {"took": 0}, [request.path.split("?")[0].rsplit("/", 1)[1] for request in tap.requests]


@pytest.mark.parametrize("shown", [{}, {"_source": False}])
def test_a_repeated_search_is_one_round_trip_and_the_same_reply(start_proxy, tap, flood, shown):
    http = start_proxy(upstream={"hosts": [tap.url]}).http
    cold, cold_calls = calls_of(tap, http, flood, BODY | shown, {"X-Opaque-Id": "first"})
    warm, warm_calls = calls_of(tap, http, flood, BODY | shown, {"X-Opaque-Id": "second"})
    assert {"_mtermvectors", "_termvectors"} <= set(cold_calls)
    assert (warm, warm_calls) == (cold, ["_search"])
    assert metric(http, "divplugin_cache_lookups_total", kind="terms", result="hit") == 220


def test_nothing_cached_for_one_caller_serves_another(start_proxy, tap, flood):
    http = start_proxy(upstream={"hosts": [tap.url]}).http
    _, cold_calls = calls_of(tap, http, flood)
    for headers in ({"Authorization": "Bearer b"}, {"Cookie": "session=c"}, {"X-Proxy-User": "d"}):
        assert sorted(calls_of(tap, http, flood, headers=headers)[1]) == sorted(cold_calls)


@pytest.mark.parametrize("cache", [{"size": 0}, {"ttl": "200ms"}, {"size": "20kb"}])
def test_a_cache_that_is_off_stale_or_full_is_not_used(start_proxy, tap, flood, cache):
    http = start_proxy(upstream={"hosts": [tap.url]}, cache=cache).http
    first, _ = calls_of(tap, http, flood)
    time.sleep(0.25)
    second, calls = calls_of(tap, http, flood)
    assert (ids(second), "_mtermvectors" in calls) == (ids(first), True)
    assert "ttl" in cache or metric(http, "divplugin_cache_bytes") <= 20 * 1024


@pytest.mark.full_except("es8")
def test_tracing_headers_do_not_tell_callers_apart(watched, path):
    names = ["baggage", "X-Datadog-Tags", "newrelic", "sw8", "Request-Id", "x-envoy-expected-rq-timeout-ms"]
    watched.search(path, BODY)
    watched.search(path, BODY, headers=dict.fromkeys(names, "1"))
    assert watched.calls == ["_search"]
    watched.search(path, BODY, headers={"X-Forwarded-For": "192.0.2.1"})
    assert "_mtermvectors" in watched.calls


@pytest.mark.full
@pytest.mark.engines("es8")
def test_ignored_headers_reach_the_cluster_but_do_not_tell_callers_apart(engine, path):
    with watching(engine.url, cache={"ignore_headers": ["X-Forwarded-For"]}) as watched:
        watched.search(path, BODY)
        watched.search(path, BODY, headers={"x-forwarded-FOR": "192.0.2.1"})
        assert [request.headers["X-Forwarded-For"] for request in watched.tap.requests] == ["192.0.2.1"]
        watched.post(f"/{path}/_msearch", ndjson([{}, BODY]), {"X-Forwarded-For": "192.0.2.2"})
        assert len(watched.calls) == 1


@pytest.mark.full
@pytest.mark.engines("es8", "os2")
def test_with_a_shared_cache_a_new_caller_asks_only_what_it_may_see(engine, path):
    with watching(engine.url, cache={"shared": True}) as watched:
        for body in (BODY, ask({"weighting": "idf", "show_similar": 5}), ask({"weighting": "idf"}, _source=False)):
            first = watched.search(path, body)
            second = watched.search(path, body, headers={"X-Caller": unique_name()})
            assert second["hits"] == first["hits"]
            assert sorted(watched.calls) == ["_field_caps", "_search", *["mappings"] * engine.opensearch]


@pytest.mark.full_except("os2")
def test_the_first_search_asks_for_fewer_hits_while_those_suffice(watched, flood):
    def search(lowest):
        """All that match are unlike each other, unless the copies are among them."""
        serials = {"range": {"serial": {"gte": lowest}}}
        reply = watched.search(flood, ask(query={"function_score": BY_RANK["function_score"] | {"query": serials}}))
        return ids(reply), next(
            request.json["size"] for request in watched.tap.requests if b"function_score" in request.body
        )

    distinct = others(0, 10)
    assert [search(200) for _ in range(11)] == [(distinct, 20)] * 10 + [(distinct, 12)]
    assert search(0) == (["copy-0", *others(0, 9)], 12)
    assert search(200) == (distinct, 20)
