"""`mode: report`, the reason for each search that is left alone, and the metrics of each entry."""

import gzip
import json
import re
import threading

import pytest

from tests.support import numbered
from tests.support.corpus import BY_BODY, BY_RANK, ask, asking, ids
from tests.support.http import ndjson
from tests.support.metrics import eventually, metric
from tests.support.numbered import FLOOD_PAGE, KEYWORD, named
from tests.support.watched import endpoint, watching

pytestmark = pytest.mark.full_except("es8")

RANKED, SKIPPED = {"query": BY_RANK}, "X-Divplugin-Skipped"
REPORT = BY_BODY | {"mode": "report", "on_error": "fail"}
SEARCHES, HIDDEN = "divplugin_entry_searches_total", "divplugin_entry_hidden_hits_total"
LARGE = RANKED | {"post_filter": {"bool": {"must_not": {"terms": {"price": [-1] * 5000}}}}}


@pytest.fixture(scope="module")
def front(engine):
    entries = {
        "on-*": BY_BODY | {"apply_to": ["ranked"], "name": "live"},
        "off-*": BY_BODY | {"enabled": False},
        "sorted-*": BY_BODY | {"apply_to": ["sorted"]},
        "report-*": REPORT | {"apply_to": ["ranked", "templates"]},
        "broken-*": REPORT | {"fields": "bdy"},
        "never-*": REPORT | {"sample": 0},
        "half-*": REPORT | {"sample": 0.5},
        "newest-*": REPORT | {"prefer": {"price": "desc"}, "also": [{"measure": "equal", "fields": "shelf", "max": 2}]},
    }
    with watching(engine.url, indices=entries, limits={"max_body": "10kb"}) as running:
        yield running


@pytest.fixture(scope="module")
def index(engine, make_index):
    """Gives an alias of the flood that begins with a prefix."""
    name = make_index(*numbered.flood())

    def alias(prefix):
        engine.http.ok("PUT", f"/{name}/_alias/{prefix}-{name}")
        return f"{prefix}-{name}"

    return alias


@pytest.mark.parametrize(
    ("prefix", "target", "body", "why"),
    [
        ("other", "_search", RANKED, "no_entry"),
        ("other", "_search", {"query": {"match": {"body": "diversify"}}, "size": 0}, "no_entry"),
        ("other", "_search/template", {"source": RANKED}, "no_entry"),
        ("other", "_search", LARGE, "no_entry"),
        ("other", "_search", ask(size=0), "count"),
        ("other", "_search", ask(size="many"), "unreadable"),
        ("other", "_search", ask({"enabled": False}), "disabled"),
        ("other", "_search", ask(**LARGE), "limit"),
        ("off", "_search?size=0", RANKED, "disabled"),
        ("off", "_search/template", {"source": RANKED}, "disabled"),
        ("on", "_search/template", {"source": RANKED}, "template"),
        ("on", "_search?size=0", {"sort": "price"}, "count"),
        ("on", "_search", {"slice": {"id": 0, "max": 2}}, "export"),
        ("on", "_search", {"pit": {"id": "none"}}, "snapshot"),
        ("on", "_search", {"query": {"ids": {"values": ["1"]}}, "sort": "price"}, "look_up"),
        ("on", "_search", RANKED | {"sort": "price"}, "sorted"),
        ("on", "_search", None, "filtered"),
        ("on", "_search", LARGE, "limit"),
        ("on", "_search", b'{"query": ', "unreadable"),
        ("on", "_search?from=-1", RANKED, "unreadable"),
        ("on", "_search?source=size:+1&source_content_type=application/yaml", None, "unreadable"),
        ("sorted", "_search", RANKED, "ranked"),
        ("report", "_search", None, "filtered"),
        ("report", "_search", RANKED, "report"),
        ("report", "_search", LARGE, "report"),
        ("on", "_search", RANKED, None),
        ("off", "_search", ask(), None),
        ("on", "_count", None, None),
    ],
)
def test_a_search_that_is_left_alone_says_why(front, index, prefix, target, body, why):
    http, name = front.proxy.http, index(prefix)
    before = [metric(http, "divplugin_skipped_total", **labels) for labels in ({}, {"why": why})]
    assert [http.post(f"/{name}/{target}", body).headers.get(SKIPPED) for _ in range(2)] == [why, why]
    after = [metric(http, "divplugin_skipped_total", **labels) for labels in ({}, {"why": why})]
    assert after == [count + 2 * bool(why) for count in before]
    assert len(front.proxy.events("skipped", index=name, why=why)) == bool(why)


def test_a_body_in_another_format_is_not_read(front, index):
    for prefix, why in (("on", "unreadable"), ("other", "no_entry")):
        response = front.post(f"/{index(prefix)}/_search", b"size: 1\n", {"Content-Type": "application/yaml"})
        assert (response.status, response.headers[SKIPPED], front.calls) == (200, why, ["_search"])


def test_each_item_of_an_msearch_is_counted(front, index):
    http, causes = front.proxy.http, ("no_entry", "count", "report")
    before = [metric(http, "divplugin_skipped_total", why=why) for why in causes]
    reports = len(front.proxy.events("would_change"))
    items = [("other", RANKED), ("other", RANKED), ("on", {"size": 0}), ("report", RANKED), ("on", RANKED)]
    response = http.post("/_msearch", ndjson(line for name, body in items for line in ({"index": index(name)}, body)))
    assert SKIPPED not in response.headers
    assert [ids(reply) for reply in response.json["responses"][-2:]] == [named(*range(10)), FLOOD_PAGE]
    after = [metric(http, "divplugin_skipped_total", why=why) for why in causes]
    assert [new - old for new, old in zip(after, before, strict=True)] == [2, 1, 1]
    eventually(lambda: len(front.proxy.events("would_change")) == reports + 1)


def test_the_log_of_skipped_searches_has_a_bounded_rate(start_proxy):
    proxy = start_proxy()
    for number in range(400):
        proxy.http.get(f"/absent-{number}/_search")
    assert 100 <= proxy.log().count('"skipped"') < 200
    assert metric(proxy.http, "divplugin_skipped_total", why="no_entry") == 400


@pytest.mark.parametrize(
    ("prefix", "params", "body", "headers"),
    [
        ("report", "?pretty&filter_path=took,hits.hits._id", RANKED, {}),
        ("report", "", LARGE, {}),
        ("report", "", {"query": {"no_such_query": {}}}, {}),
        ("report", "", gzip.compress(json.dumps(RANKED).encode(), mtime=0)[:-9], {"Content-Encoding": "gzip"}),
        ("broken", "", RANKED, {}),
    ],
)
def test_the_client_gets_the_engines_own_reply(engine, front, index, prefix, params, body, headers):
    target = f"/{index(prefix)}/_search{params}"
    direct, proxied = (http.post(target, body, headers) for http in (engine.http, front.proxy.http))
    bodies = [re.sub(rb'"took" ?: ?\d+', b"", response.body) for response in (direct, proxied)]
    assert (proxied.status, bodies[1], proxied.headers.get("Warning")) == (direct.status, bodies[0], None)
    assert (proxied.headers[SKIPPED], "X-Divplugin-Status" in proxied.headers) == ("report", False)
    if prefix == "broken":
        eventually(
            lambda: "[bdy]" in "".join(line["message"] for line in front.proxy.events("report_failed", entry="5"))
        )


@pytest.mark.engines("os3")
def test_a_template_is_reported_too(front, index):
    target, tag = f"/{index('report')}/_search/template", {"X-Opaque-Id": "from a template"}
    response = front.post(target, {"source": RANKED}, tag)
    assert (ids(response.json), response.headers[SKIPPED]) == (named(*range(10)), "report")
    eventually(lambda: front.proxy.events("would_change", opaque_id="from a template"))
    front.tap.intercept = lambda request: (403, {}, {"error": "no"}) if "_render" in request.path else None
    response = front.post(target, {"source": RANKED})
    front.tap.intercept = None
    assert (response.status, response.headers.get("Warning"), response.headers[SKIPPED]) == (200, None, "template")


def test_a_report_counts_what_applying_the_entry_would(engine, start_proxy, index):
    entries = {"on-*": BY_BODY | {"name": "live"}, "report-*": REPORT}
    proxy, unchanged = start_proxy(indices=entries), {"query": {"range": {"price": {"gte": 199}}}}
    for prefix in ("on", "report"):
        for body in (RANKED, unchanged, unchanged):
            proxy.http.ok("POST", f"/{index(prefix)}/_search", body, {"X-Opaque-Id": "tag"})
    eventually(lambda: metric(proxy.http, "divplugin_reports_total", reason="optimal") == 3)
    for labels in ({"entry": "live", "mode": "apply"}, {"entry": "2", "mode": "report"}):
        counts = [metric(proxy.http, SEARCHES, changed=changed, **labels) for changed in ("true", "false")]
        assert (counts, metric(proxy.http, HIDDEN, **labels)) == ([1, 2], 199)
    [line] = proxy.events("would_change")
    assert (line["hidden"], line["entry"], line["opaque_id"]) == (dict.fromkeys(named(*range(1, 10)), "0"), "2", "tag")
    assert metric(proxy.http, "divplugin_searches_total") == 3
    assert b"report-" not in proxy.http.get("/_divplugin/metrics").body
    assert ids(proxy.http.ok("POST", f"/{index('report')}/_search", asking({}, **RANKED))) == FLOOD_PAGE


def test_a_report_names_the_copy_that_is_shown_and_no_hit_for_a_cap(front, make_index):
    docs = [{"body": numbered.text(n), "shelf": shelf} for n, shelf in zip((0, 0, 0, 1, 2, 3), "abcddd", strict=True)]
    docs = {n: doc | {"rank": 9 - n, "price": n} for n, doc in enumerate(docs)}
    name = make_index(docs, numbered.mapped(shelf=KEYWORD), prefix="newest")
    front.search(name, RANKED)
    eventually(lambda: front.proxy.events("would_change", index=name))
    assert front.proxy.events("would_change", index=name)[0]["hidden"] == {"0": "2", "1": "2", "5": None}


def test_only_a_sample_is_worked_out(front, index):
    names = [index("never"), index("half")]
    for name in names * 60:
        front.search(name, {"query": {"range": {"price": {"gte": 199}}}})
    front.search(index("report"), RANKED, headers={"X-Opaque-Id": "last"})
    eventually(lambda: front.proxy.events("would_change", opaque_id="last"))
    never, half = (metric(front.proxy.http, SEARCHES, entry=entry) for entry in "67")
    assert (never, 8 < half < 52) == (0, True)


def test_reports_are_dropped_under_load_and_take_no_place_from_a_search(start_proxy, tap, index):
    proxy = start_proxy(upstream={"hosts": [tap.url]}, indices={"report-*": REPORT}, limits={"max_concurrent": 1})
    release = threading.Event()

    def hold_reports(request):
        if "report-" in request.path and endpoint(request) == "_field_caps":
            release.wait(20)

    tap.intercept = hold_reports
    for _ in range(4):
        assert ids(proxy.http.ok("POST", f"/{index('report')}/_search", RANKED)) == named(*range(10))
    assert ids(proxy.http.ok("POST", f"/{index('other')}/_search", ask())) == FLOOD_PAGE
    release.set()
    eventually(lambda: metric(proxy.http, "divplugin_reports_total") == 4)
    assert metric(proxy.http, "divplugin_reports_total", reason="dropped") == 3
