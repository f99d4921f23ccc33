"""The route that gives the threshold page its notes and its suggested threshold."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support import misfits
from tests.support.commands import check, lines
from tests.support.corpus import reason_of, vector_settings

pytestmark = [pytest.mark.full, pytest.mark.engines("es7", "es8", "os3")]

BODY, COSINE = {"fields": "body"}, {"measure": "cosine", "fields": "vec"}
CAP = {"measure": "equal", "fields": "seller", "max": 2}


def notes(proxy, index, rule, headers=None, **body):
    return proxy.http.post(f"/_divplugin/notes?index={index}", {"ext": {"diversify": rule}, **body}, headers)


def test_the_notes_are_those_of_check(tmp_path, start_proxy, engine, make_index):
    cases = [
        (misfits.as_keyword(True), BODY),
        (misfits.crawled(True), BODY),
        (misfits.shop(lambda n: {"seller": "abc"[n % 3]}), BODY | {"also": [CAP]}),
        (misfits.embedded(engine, 2.5), COSINE),
    ]
    rules = {make_index(*corpus, vector_settings(engine)): rule for corpus, rule in cases}
    engine.http.ok("PUT", f"/{min(rules)}/_alias/read-{min(rules)}")
    entries = {name: rule | {"apply_to": ["ranked"]} for name, rule in rules.items()}
    proxy = start_proxy(indices=entries)
    given = [f"[{name}]: {text}" for name, rule in rules.items() for text in notes(proxy, name, rule).json["notes"]]
    assert len(given) == len(cases) + 1
    assert given == [line.partition("indices ")[2] for line in lines(check(tmp_path, [engine.url], entries), "note")]


def test_only_vectors_have_a_suggestion_and_it_cures_their_note(proxy, engine, make_index, path):
    index = make_index(*misfits.embedded(engine, 2.5), vector_settings(engine))
    suggested = notes(proxy, index, COSINE).json["suggested_threshold"]
    assert 0.98 < suggested < 0.99
    assert notes(proxy, index, COSINE | {"threshold": suggested}).json == {
        "notes": [],
        "suggested_threshold": suggested,
    }
    empty = make_index([], misfits.embedded(engine, 0)[1], vector_settings(engine))
    for reply in notes(proxy, path, BODY), notes(proxy, empty, COSINE):
        assert reply.json == {"notes": [], "suggested_threshold": None}


def test_a_bad_request_names_its_cause(proxy, path):
    for reply, cause in [
        (notes(proxy, "_scripts", BODY), "[index]"),
        (notes(proxy, path, BODY, query={"match_all": {}}), "[query]"),
        (notes(proxy, path, BODY | {"k": 3}), "[k]"),
        (notes(proxy, path, BODY | {"also": [CAP, CAP]}), "[also]"),
        (notes(proxy, path, {"fields": "missing"}), "[missing]"),
        (notes(proxy, path, {"fields": "rank"}), "[rank]"),
    ]:
        assert (reply.status, cause in reason_of(reply)) == (400, True), reply
    assert notes(proxy, "no-such-index", BODY).status == 404


def test_notes_carry_the_callers_credentials_and_keep_to_the_limits(start_proxy, tap, path):
    proxy = start_proxy(upstream={"hosts": [tap.url]}, limits={"max_concurrent": 1, "timeout": "2s"})
    tap.requests.clear()
    tap.intercept = lambda request: tap.STALL if "_search" in request.path else None
    with ThreadPoolExecutor() as pool:
        stalled = pool.submit(notes, proxy, path, BODY)
        while not stalled.done() and not any("_search" in request.path for request in tap.requests):
            time.sleep(0.01)
        assert notes(proxy, path, BODY).status == 429
        assert (stalled.result().status, "limits.timeout" in reason_of(stalled.result())) == (504, True)

    tap.intercept = None
    tap.requests.clear()
    assert notes(proxy, path, BODY, {"Authorization": "ApiKey mine"}).status == 200
    assert {request.headers["Authorization"] for request in tap.requests} == {"ApiKey mine"}
