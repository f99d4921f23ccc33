"""One deadline for a whole search, and one view of the fields for searches that arrive together."""

import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support import numbered
from tests.support.corpus import BY_ENGINE, ask, asking, ids, status
from tests.support.metrics import eventually
from tests.support.numbered import PAIRS_PAGE, named
from tests.support.pages import assert_page_or_error
from tests.support.raw import begin_search
from tests.support.tap import Tap
from tests.support.watched import endpoint

pytestmark = [pytest.mark.engines("es8", "os2"), pytest.mark.full]

TIMEOUT = 4
VIEW = ("_field_caps", "mappings")


@pytest.fixture
def index(make_index):
    return make_index([{"rank": 9 - n, "body": numbered.text(n // 2)} for n in range(6)], numbered.mapped())


@pytest.mark.parametrize("stalled", ["_search", "_mtermvectors"])
def test_a_search_that_starts_over_keeps_its_deadline(engine, start_proxy, tap, plain, index, stalled):
    """The hits of the page are fetched again for their highlights, and by then, late in the search, one has changed."""
    http = start_proxy(upstream={"hosts": [tap.url], "timeout": "12s"}, limits={"timeout": f"{TIMEOUT}s"}).http
    body, steps = ask(BY_ENGINE, highlight={"fields": {"body": {}}}), []

    def meddle(request):
        if not steps and b'"highlight"' in request.body:
            steps.append("changed")
            engine.http.ok("PUT", f"/{index}/_doc/2?refresh", {"rank": 7, "body": numbered.text("new")})
            time.sleep(max(0, began + TIMEOUT - 0.8 - time.monotonic()))
        elif steps == ["changed"] and endpoint(request) == stalled:
            steps.append("stalled")
            return Tap.STALL

    plain(index, body)
    tap.intercept, began = meddle, time.monotonic()
    response = http.post(f"/{index}/_search", body)
    assert time.monotonic() - began < 1.5 * TIMEOUT
    assert (response.status, steps) == (200, ["changed", "stalled"])
    assert_page_or_error(response.json, named(0, 2, 3, 4), plain(index, body))


def hold_the_view(tap):
    """The engine is slow to tell the fields' types, until the event is set."""
    release = threading.Event()

    def hold(request):
        if endpoint(request) in VIEW:
            release.wait(30)

    tap.requests.clear()
    tap.intercept = hold
    return release


def test_cold_searches_that_arrive_together_ask_for_one_view_for_each_caller(watched, index):
    callers = [{"X-Caller": name} for name in "ab" * 8]
    release = hold_the_view(watched.tap)
    with ThreadPoolExecutor(len(callers)) as pool:
        replies = pool.map(lambda caller: watched.proxy.http.ok("POST", f"/{index}/_search", ask(), caller), callers)
        time.sleep(1)
        release.set()
        assert [(ids(reply), status(reply)) for reply in replies] == [(PAIRS_PAGE, "optimal")] * len(callers)
    asked = [(endpoint(request), request.headers["X-Caller"]) for request in watched.tap.requests]
    assert sorted(call for call in asked if call[0] in VIEW) == [(kind, name) for kind in VIEW for name in "ab"]


def test_a_search_that_waits_for_a_view_outlives_the_one_that_asked(watched, index):
    release = hold_the_view(watched.tap)
    with ThreadPoolExecutor() as pool:
        with begin_search(watched.proxy, index, ask()):
            eventually(lambda: "_field_caps" in watched.calls)
            waiting = pool.submit(watched.proxy.http.ok, "POST", f"/{index}/_search", ask())
            time.sleep(0.5)
        time.sleep(0.5)
        release.set()
        assert (ids(waiting.result()), status(waiting.result())) == (PAIRS_PAGE, "optimal")


def test_a_page_too_large_to_prove_in_time_is_no_shorter_than_the_greedy_one(search, make_index):
    rng = random.Random(0)
    names = [" ".join(f"p{at}w{rng.randrange(n)}" for at, n in enumerate([8, 8, 5, 10, 5])) for _ in range(3000)]
    index = make_index([{"body": name} for name in names], numbered.mapped())
    body = {"query": {"match_all": {}}, "size": 10_000, "timeout": "11s", "_source": False}
    best, greedy = (search(index, asking({"fields": "body"} | more, **body)) for more in ({}, {"algorithm": "greedy"}))
    assert (status(best) in ("optimal", "timeout"), status(greedy)) == (True, "greedy")
    assert len(ids(best)) >= len(ids(greedy))
