"""Search templates, on the one test node that has them."""

import json
from urllib.parse import urlencode

import pytest

from tests.support.corpus import BY_BODY, BY_RANK, MAPPINGS, flood, ids, others, reason_of, report
from tests.support.http import ndjson
from tests.support.indices import unique_name
from tests.support.watched import watching

pytestmark = pytest.mark.engines("os3")

PAGE = ["copy-0", *others(0, 2)]
RANKED = {"source": {"query": BY_RANK, "size": "{{size}}"}, "params": {"size": 3}}
METHODS = pytest.mark.parametrize("method", ["GET", "POST"])


@pytest.fixture(scope="module")
def front(engine):
    entries = {
        "rendered-*": BY_BODY | {"apply_to": ["ranked", "templates"]},
        "strict-*": BY_BODY | {"apply_to": ["ranked", "templates"], "on_error": "fail"},
        "untouched-*": BY_BODY,
    }
    with watching(engine.url, indices=entries) as running:
        yield running


@pytest.fixture(scope="module")
def copies(make_index):
    return make_index(flood(20, 8), MAPPINGS, prefix="rendered")


@pytest.fixture(scope="module")
def distinct(make_index):
    return make_index(flood(1, 14), MAPPINGS, prefix="rendered")


@pytest.fixture(scope="module")
def untouched(make_index):
    return make_index(flood(4, 4), MAPPINGS, prefix="untouched")


@pytest.fixture(scope="module")
def stored(engine):
    name = unique_name()
    engine.http.ok("PUT", f"/_scripts/{name}", {"script": {"lang": "mustache", "source": RANKED["source"]}})
    yield {"id": name, "params": RANKED["params"]}
    engine.http.delete(f"/_scripts/{name}")


def comparable(reply):
    """Less the report, and what changes from one run to the next."""
    return {key: key == "profile" or value for key, value in reply.items() if key not in ("took", "ext")}


def alone(http, method, index, template, params=""):
    response = http.request(method, f"/{index}/_search/template{params}", template)
    return response.status, response.json


def as_item(http, method, index, template, params=""):
    response = http.request(method, f"/_msearch/template{params}", ndjson([{"index": index}, template]))
    return response.status, response.json.get("responses", [response.json])[0]


WAYS = pytest.mark.parametrize("send", [alone, as_item])


@WAYS
@METHODS
def test_stored_and_inline_templates_are_diversified(front, copies, stored, send, method):
    for template in (stored, RANKED, RANKED | {"source": json.dumps(RANKED["source"])}):
        code, reply = send(front.proxy.http, method, copies, template)
        assert (code, ids(reply), report(reply)["optimal"]) == (200, PAGE, True)


def test_a_template_in_the_url(front, copies):
    params = urlencode({"source": json.dumps(RANKED), "source_content_type": "application/json"})
    response = front.proxy.http.get(f"/{copies}/_search/template?{params}")
    assert (ids(response.json), response.headers["X-Divplugin-Status"]) == (PAGE, "optimal")


def assert_as_the_engine(engine, proxy, send, *request):
    (code, direct), (status, proxied) = (send(http, "POST", *request) for http in (engine.http, proxy.http))
    assert (status, comparable(proxied)) == (code, comparable(direct)), request


PARAMS = [
    *("", "typed_keys", "rest_total_hits_as_int=true", "search_type=dfs_query_then_fetch", "routing=a", "size=1"),
    *("from=2", "q=title:copy", "sort=serial", "_source=false", "_source_includes=title", "explain=true", "version"),
    *("profile=true", "track_total_hits=false", "terminate_after=1", "stored_fields=_none_", "docvalue_fields=serial"),
    *("preference=_local", "ignore_unavailable=true", "seq_no_primary_term=true", "timeout=1s", "track_scores=true"),
    *("size=many", "from=-1", "timeout=soon", "df=title", "suggest_size=2", "no_such=1", "request_cache=false"),
    *("suggest_field=title&suggest_text=cop", "search_pipeline=absent"),
    *("track_total_hits=3&rest_total_hits_as_int=true", "verbose_pipeline=true", "filter_path=hits.hits._id,status"),
]


@WAYS
def test_without_repeats_the_reply_is_the_engines(front, engine, distinct, send):
    query = {"bool": {"must": BY_RANK, "_name": "named"}}
    source = {"query": query, "size": "{{size}}", "aggs": {"groups": {"terms": {"field": "group"}}}}
    template = RANKED | {"source": source}
    cases = [(template, f"?{params}") for params in PARAMS]
    for flag in ("explain", "profile"):
        cases += [(template | {flag: value}, "") for value in (True, False, "true", "perhaps")]
        cases += [(template | {"source": source | {flag: True}}, "")]
    cases += [(template | {"source": source | more}, "") for more in ({"from": 4}, {"track_total_hits": False})]
    cases += [(template | {"source": source | {"track_total_hits": 3}}, "?rest_total_hits_as_int=true")]
    cases += [(template | {"source": source | {"track_total_hits": n}}, "?track_total_hits=7") for n in (3, True)]
    for body, params in cases:
        assert_as_the_engine(engine, front.proxy, send, distinct, body, params)


BAD = [
    {},
    {"id": "absent"},
    {"source": "{{#unclosed}}"},
    {"source": '{"query": {{nothing}}}'},
    {"source": ""},
    {"source": "[]"},
    {"source": '{"size": 1, "size": 2}'},
    {"source": {"query": {"no_such": {}}}},
    {"source": {"query": BY_RANK, "no_such": 1}},
    {"source": {"query": BY_RANK, "size": 20_000}},
    {"source": {"query": {"match": {"serial": "text"}}}},
    RANKED | {"no_such": 1},
]


@WAYS
@pytest.mark.parametrize("template", BAD, ids=json.dumps)
def test_an_error_is_the_engines(front, engine, copies, send, template):
    assert_as_the_engine(engine, front.proxy, send, copies, template)


@WAYS
def test_a_missing_index_is_the_engines_error(front, engine, send):
    index = unique_name("rendered")
    assert send(front.proxy.http, "POST", index, RANKED) == send(engine.http, "POST", index, RANKED)


def with_options(options, **source):
    return RANKED | {"source": RANKED["source"] | source | {"ext": {"diversify": options}}}


@WAYS
def test_options_in_the_template(front, copies, send):
    def reply(options, **source):
        return send(front.proxy.http, "POST", copies, with_options(options, **source))[1]

    assert ids(reply({"keep_top": 2})) == ["copy-0", "copy-1", "other-0"]
    assert ids(reply({"keep_top": "{{size}}"}, size=4)) == ["copy-0", "copy-1", "copy-2", "other-0"]
    assert ids(reply({}, sort=["serial"])) == PAGE
    assert ids(reply({"enabled": False})) == ["copy-0", "copy-1", "copy-2"]
    assert ids(reply({}, size=0)) == []
    assert "ext.diversify.keep_top" in reply({"keep_top": 101})["error"]["reason"]
    assert "no_such" in json.dumps(reply({}, query={"no_such": {}})["error"])


@WAYS
def test_the_rendered_search_is_judged_like_any_other(front, copies, send):
    for source in ({"query": BY_RANK, "sort": ["serial"]}, {"query": {"match_all": {}}}):
        _, reply = send(front.proxy.http, "POST", copies, {"source": source | {"size": 2}})
        assert (ids(reply), "ext" in reply) == (["copy-0", "copy-1"], False)


@WAYS
@pytest.mark.parametrize("options", [None, {}, {"enabled": False}, {"hide_like": ["{{text}}"]}], ids=str)
def test_a_users_text_is_rendered_once(front, copies, send, options):
    text = '{{size}} {{#a}} "}} \\ é'
    query = {"bool": {"must": BY_RANK, "_name": "{{text}}"}}
    source = {"query": query, "size": 2} | ({} if options is None else {"ext": {"diversify": options}})
    _, reply = send(front.proxy.http, "POST", copies, {"source": source, "params": {"text": text, "size": 1}})
    assert [hit["matched_queries"] for hit in reply["hits"]["hits"]] == [[text]] * 2


@METHODS
def test_items_of_every_kind_keep_their_order(front, engine, copies, untouched, stored, method):
    items = [
        ({}, stored),
        ({"index": untouched}, RANKED),
        ({}, with_options({"enabled": False})),
        ({}, {"id": "absent"}),
    ]
    items += [({}, with_options({"max": 2})), ({}, with_options({"keep_top": 2}))]
    body = ndjson(line for item in items for line in item)
    replies = front.proxy.http.ok(method, f"/{copies}/_msearch/template", body)["responses"]
    plain = ["copy-0", "copy-1", "copy-2"]
    expected = [PAGE, plain, plain, None, None, ["copy-0", "copy-1", "other-0"]]
    assert [None if "error" in reply else ids(reply) for reply in replies] == expected


@WAYS
def test_without_templates_in_apply_to_they_pass_through(front, proxy, engine, untouched, auto_flood, send):
    for template in (RANKED, with_options({})):
        front.tap.requests.clear()
        for http, index in ((front.proxy.http, untouched), (proxy.http, auto_flood)):
            direct, proxied = (send(each, "POST", index, template)[1] for each in (engine.http, http))
            assert proxied | {"took": 0} == direct | {"took": 0}
        assert [request.path.rpartition("/")[2] for request in front.tap.requests] == ["template"]


def test_a_caller_who_may_not_render(front, copies, make_index):
    strict = make_index(flood(2, 2), MAPPINGS, prefix="strict")
    refusal = {"error": {"type": "security_exception", "reason": "no permissions"}, "status": 403}
    front.tap.intercept = lambda request: (403, {}, refusal) if request.path.startswith("/_render") else None
    try:
        ordinary, refused = (front.post(f"/{index}/_search/template", RANKED) for index in (copies, strict))
        _, item = as_item(front.proxy.http, "POST", strict, RANKED)
    finally:
        front.tap.intercept = None
    assert ids(ordinary.json) == ["copy-0", "copy-1", "copy-2"]
    assert "could not be rendered" in ordinary.headers["Warning"]
    assert (refused.status, reason_of(refused)) == (403, "no permissions")
    assert item == refusal
