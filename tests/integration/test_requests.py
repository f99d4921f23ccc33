"""Which requests are diversified, in all the ways that a search can be written."""

import gzip
import json
import zlib
from urllib.parse import quote

import cbor2
import pytest
import yaml

from tests.support.corpus import BY_BODY, BY_RANK, FLOOD, MAPPINGS, ask, ids, others, reason_of, report

PAGE = ["copy-0", *others(0, 9)]
VERSIONED = "application/vnd.elasticsearch+json; compatible-with={}"


def test_an_entry_diversifies_without_being_asked(search, auto_flood):
    assert ids(search(auto_flood, {"query": BY_RANK})) == PAGE
    assert ids(search(auto_flood)) == PAGE
    assert ids(search(auto_flood, params="?q=body:(w1+OR+o3x1)&sort=_score:desc")) == ["other-3", "copy-0"]


def test_an_entry_must_match_every_name(search, auto_flood, flood):
    assert "ext" in search(f"{auto_flood},{auto_flood}*", {"size": 1, "query": {"match_none": {}}})
    assert "ext" not in search(f"{auto_flood},{flood}", {"query": BY_RANK})


@pytest.mark.parametrize(
    "body",
    [
        {"sort": ["serial"]},
        {"sort": [{"_score": "asc"}]},
        {"query": {"ids": {"values": ["copy-1", "copy-2"]}}},
        {"size": 0},
        {"size": 0, "ext": {"diversify": {}}},
        {"ext": {"diversify": {"enabled": False}}},
    ],
)
def test_what_an_entry_leaves_alone(search, engine, auto_flood, body):
    direct = engine.http.ok("POST", f"/{auto_flood}/_search", {key: body[key] for key in body if key != "ext"})
    assert search(auto_flood, body) | {"took": 0} == direct | {"took": 0}


def test_ids_are_diversified_when_asked(search, flood, path):
    reply = search(path, ask(query={"ids": {"values": ["A", "B", "C"]}}, sort={"rank": "desc"}))
    assert (ids(reply), report(reply)["optimal"]) == (["A", "C"], True)
    reply = search(flood, ask(query={"ids": {"values": ["copy-1", "copy-2", "other-1"]}}))
    assert (ids(reply), report(reply)["optimal"]) == (["copy-1", "other-1"], True)


def test_a_scroll_is_untouched_unless_asked_which_is_refused(proxy, search, auto_flood):
    reply = search(auto_flood, {"query": BY_RANK, "size": 2}, "?scroll=1m")
    proxy.http.ok("DELETE", "/_search/scroll", {"scroll_id": reply["_scroll_id"]})
    assert ids(reply) == ["copy-0", "copy-1"]
    for params, body, name in (("?scroll=1m", ask(), "scroll"), ("", ask(slice={"id": 0, "max": 2}), "slice")):
        response = proxy.http.post(f"/{auto_flood}/_search{params}", body)
        assert response.status == 400
        assert name in reason_of(response)


def test_a_body_that_is_not_json(proxy, auto_flood):
    headers = {"Content-Type": "application/yaml", "Accept": "application/json"}
    assert ids(proxy.http.ok("POST", f"/{auto_flood}/_search", "size: 2\n", headers)) == ["copy-0", "copy-1"]
    assert proxy.http.post(f"/{auto_flood}/_search", yaml.safe_dump(ask()), headers).status == 400


def test_the_request_wins_key_by_key(search, auto_flood):
    reply = search(auto_flood, {"query": BY_RANK, "ext": {"diversify": {"threshold": 1}}})
    assert ids(reply) == [f"copy-{n}" for n in range(10)]
    reply = search(auto_flood, {"query": BY_RANK, "ext": {"diversify": {"measure": "equal", "fields": "group"}}})
    assert ids(reply) == ["copy-0", *others(0, 3)]


def test_a_disabled_entry_waits_to_be_asked(start_proxy, flood):
    http = start_proxy(indices={flood: BY_BODY | {"enabled": False}}).http
    assert "ext" not in http.ok("POST", f"/{flood}/_search", {"query": BY_RANK})
    assert ids(http.ok("POST", f"/{flood}/_search", {"query": BY_RANK, "ext": {"diversify": {}}})) == PAGE


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (BY_BODY | {"treshold": 0.5}, ["ext.diversify.treshold", "[threshold]"]),
        (BY_BODY | {"threshold": 2}, ["threshold", "1"]),
        (BY_BODY | {"algorithm": "gredy"}, ["algorithm", "[greedy]"]),
        (BY_BODY | {"also": [{"feilds": "x"}]}, ["also.0.feilds", "[fields]"]),
        ({}, ["fields"]),
        (True, ["ext.diversify", "mapping"]),
        ({"fields": "bdoy"}, ["bdoy"]),
        ({"fields": "rank"}, ["rank", "float", "jaccard"]),
        ({"fields": "body", "measure": "cosine"}, ["body", "text", "cosine"]),
    ],
)
def test_a_bad_option_is_a_400_that_names_it(proxy, flood, options, words):
    response = proxy.http.post(f"/{flood}/_search", {"ext": {"diversify": options}}, {"X-Opaque-Id": "mine"})
    assert (response.status, response.json["status"]) == (400, 400)
    assert all(word in reason_of(response) for word in words), response
    assert response.json["error"]["root_cause"][0]["reason"] == reason_of(response)
    assert (response.headers["X-Elastic-Product"], response.headers["X-Opaque-Id"]) == ("Elasticsearch", "mine")


def test_a_bad_field_in_the_file_follows_on_error(start_proxy, engine, flood):
    http = start_proxy(indices={flood: {"fields": "bdoy"}}).http
    response = http.post(f"/{flood}/_search", {"query": BY_RANK, "from": 3})
    assert response.json["hits"] == engine.http.ok("POST", f"/{flood}/_search", {"query": BY_RANK, "from": 3})["hits"]
    assert report(response.json)["reason"] == "error"
    assert "bdoy" in report(response.json)["message"]
    assert "bdoy" in response.headers["Warning"]
    assert "bdoy" in reason_of(http.post(f"/{flood}/_search", {"ext": {"diversify": {"on_error": "fail"}}}))


def test_every_way_to_send_a_body(proxy, flood):
    text, target = json.dumps(ask()).encode(), f"/{flood}/_search"
    source = f"?source={quote(text)}&source_content_type=application/json"
    commented = b'/* "a" */ {"size": "10", // ten\n "_source": ["a//b", "/*"], ' + text[1:]
    replies = [
        proxy.http.ok("GET", target, text),
        proxy.http.ok("POST", target + "/", text),
        proxy.http.ok("POST", target, gzip.compress(text), {"Content-Encoding": "gzip"}),
        proxy.http.ok("POST", target, zlib.compress(text), {"Content-Encoding": "deflate"}),
        proxy.http.ok("POST", target, iter([text[:9], text[9:40], text[40:]])),
        proxy.http.ok("POST", target, text, {"Expect": "100-continue"}),
        proxy.http.ok("POST", target, text.replace(b"diversify", b"\\u0064iversify")),
        proxy.http.ok("POST", target, commented),
        proxy.http.ok("GET", target + source),
    ]
    assert [ids(reply) for reply in replies] == [PAGE] * len(replies)


def test_the_option_is_taken_out_of_a_source_parameter(proxy, flood):
    source = quote(json.dumps(ask(size=0)))
    reply = proxy.http.ok("GET", f"/{flood}/_search?source={source}&source_content_type=application/json")
    assert reply["hits"]["total"]["value"] == 220


def test_truncated_gzip_is_a_400(proxy, flood):
    body = gzip.compress(json.dumps(ask()).encode())[:-12]
    response = proxy.http.post(f"/{flood}/_search", body, {"Content-Encoding": "gzip"})
    assert (response.status, "truncated" in reason_of(response)) == (400, True)


def test_url_parameters_override_the_body(search, flood):
    assert ids(search(flood, ask({"k": 10}, size=1, **{"from": 0}), "?size=3&from=2")) == others(1, 4)
    assert ids(search(flood, ask(size=0), "?size=1")) == ["copy-0"]


@pytest.mark.parametrize(
    "text",
    [
        '{"query":   {"nonsense": {}}}',
        '{"size": 1, "size": 2}',
        '{"query": {"match_all": {}, "match_all": {}}}',
        '{"query": ',
        '{"size": -5}',
        '{"size": "many"}',
        '{"from": 9995}',
        '{"size": 20000}',
        '{"sort": ["_score", "missing"]}',
        '{"fields": 7, "_source": false}',
        '{"stored_fields": "_none_", "_source": true}',
        "[]",
    ],
)
def test_the_engines_errors_pass_as_they_are(proxy, engine, auto_flood, text):
    direct, proxied = (http.post(f"/{auto_flood}/_search", text) for http in (engine.http, proxy.http))
    assert direct.status >= 400
    assert (proxied.status, proxied.json) == (direct.status, direct.json)


@pytest.mark.parametrize(
    ("body", "params"),
    [
        *(({"track_total_hits": tracked}, "") for tracked in (True, False, 5)),
        ({}, "?rest_total_hits_as_int=true"),
        (
            {"aggs": {"g": {"terms": {"field": "group"}}}, "post_filter": {"range": {"serial": {"lt": 215}}}},
            "?typed_keys",
        ),
        ({}, "?_source=false"),
        ({}, "?_source=title,rank"),
    ],
)
def test_totals_aggregations_and_hits_are_the_engines_own(search, engine, flood, body, params):
    target, plain = f"/{flood}/_search{params}", {"query": BY_RANK, **body}
    direct = engine.http.ok("POST", target, plain)
    own = {hit["_id"]: hit for hit in engine.http.ok("POST", target, plain | {"size": 220})["hits"]["hits"]}
    direct["hits"]["hits"] = [own[name] for name in PAGE]
    assert search(flood, ask(**body), params) | {"took": 0, "ext": 0} == direct | {"took": 0, "ext": 0}


def test_numbers_reach_the_engine_as_written(search, make_index):
    index = make_index([{"code": "1.10", "body": "a"}, {"code": "1.1", "body": "b"}])
    text = '{"query": {"match": {"code.keyword": 1.10}}, "ext": {"diversify": {"fields": "body"}}}'
    assert ids(search(index, text)) == ids(search(index, '{"query": {"match": {"code.keyword": 1.10}}}'))


def test_a_source_comes_back_as_it_was_stored(proxy, engine, make_index):
    index, source = make_index([]), b'{"body" : "a",  "price":1.10,"big":123456789012345678}'
    engine.http.ok("PUT", f"/{index}/_doc/1?refresh", source)
    assert source in proxy.http.post(f"/{index}/_search", {"ext": {"diversify": BY_BODY}}).body


@pytest.mark.engines("es7", "es8", "es9")
def test_versioned_media_types(proxy, engine, flood):
    headers = dict.fromkeys(("Accept", "Content-Type"), VERSIONED.format(engine.major))
    response = proxy.http.post(f"/{flood}/_search", ask(), headers)
    direct = engine.http.post(f"/{flood}/_search", {}, headers)
    assert ids(response.json) == PAGE
    assert all(response.headers[name] == direct.headers[name] for name in ("Content-Type", "X-Elastic-Product"))
    missing, direct = (
        proxy.http.post("/missing/_search", ask(), headers),
        engine.http.post("/missing/_search", {}, headers),
    )
    assert (missing.status, missing.json) == (404, direct.json)


def test_presentation_belongs_on_the_final_reply(proxy, flood):
    target = f"/{flood}/_search"
    assert proxy.http.ok("POST", target + "?filter_path=hits.hits._id", ask()) == {
        "hits": {"hits": [{"_id": name} for name in PAGE]}
    }
    assert proxy.http.ok("POST", target + "?filter_path=ext.*.optimal", ask()) == {
        "ext": {"diversify": {"optimal": True}}
    }
    pretty = proxy.http.post(target + "?pretty", ask())
    assert (pretty.body.startswith(b'{\n  "took"'), ids(pretty.json)) == (True, PAGE)
    assert ids(yaml.safe_load(proxy.http.post(target + "?format=yaml", ask()).body)) == PAGE
    assert ids(cbor2.loads(proxy.http.post(target, ask(), {"Accept": "application/cbor"}).body)) == PAGE
    zipped = proxy.http.post(target, ask(), {"Accept-Encoding": "gzip"})
    assert (zipped.headers["Content-Encoding"], ids(zipped.json)) == ("gzip", PAGE)


def test_smile_is_left_to_the_engine(proxy, auto_flood):
    assert proxy.http.post(f"/{auto_flood}/_search?format=smile", {}).body.startswith(b":)")
    assert proxy.http.post(f"/{auto_flood}/_search?format=smile", ask()).status == 400


def test_the_clients_point_in_time_is_used_and_left_open(proxy, engine, make_index):
    index = make_index(FLOOD, MAPPINGS, shards=2)
    opened = proxy.http.ok("POST", f"/{index}/{'_search/point_in_time' if engine.opensearch else '_pit'}?keep_alive=1m")
    pit = {"id": opened.get("id") or opened["pit_id"]}
    try:
        engine.http.ok("DELETE", f"/{index}/_doc/copy-5")
        engine.http.ok("PUT", f"/{index}/_doc/copy-6?refresh", {"body": "changed", "rank": 99_994})
        body = ask({"weighting": "idf"}, pit=pit, sort=["_score", "serial"])
        first = proxy.http.ok("POST", "/_search", body)
        second = proxy.http.ok("POST", "/_search", body | {"search_after": first["hits"]["hits"][-1]["sort"]})
        assert (ids(first), ids(second), report(second)["optimal"]) == (PAGE, others(9, 19), True)
        direct = engine.http.ok("POST", "/_search", {"query": BY_RANK, "pit": pit, "sort": body["sort"]})
        assert first["hits"]["hits"][0] == direct["hits"]["hits"][0]
        assert ids(proxy.http.ok("POST", "/_search", ask(pit=pit, _source=False))) == PAGE
    finally:
        closing = ("/_search/point_in_time", {"pit_id": [pit["id"]]}) if engine.opensearch else ("/_pit", pit)
        proxy.http.ok("DELETE", *closing)
