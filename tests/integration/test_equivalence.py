"""Generated searches, sent directly and through the proxy: it changes which hits are shown and nothing else."""

import gzip
import json
import random
from urllib.parse import urlencode

import pytest

from tests.support.corpus import BY_RANK, words
from tests.support.http import ndjson

MAPPINGS = {
    "properties": {
        "body": {"type": "text", "fields": {"raw": {"type": "keyword"}}},
        "title": {"type": "text", "store": True},
        "code": {"type": "keyword", "store": True},
        "tag": {"type": "keyword", "ignore_above": 4},
        "rank": {"type": "float"},
        "serial": {"type": "integer"},
        "when": {"type": "date"},
        "meta": {"properties": {"vec": {"type": "float"}, "note": {"type": "keyword"}}},
        "parts": {"type": "nested", "properties": {"text": {"type": "text"}, "n": {"type": "integer"}}},
    }
}
QUERIES = [
    {"match_all": {}},
    BY_RANK,
    {"match": {"body": "common"}},
    {"bool": {"must": BY_RANK, "should": {"match": {"title": {"query": "even", "_name": "named"}}}}},
    {"bool": {"filter": {"range": {"serial": {"gte": 5}}}}},
    {"bool": {"must": BY_RANK, "filter": {"nested": {"path": "parts", "query": {"match_all": {}}, "inner_hits": {}}}}},
    {"term": {"serial": 3}},
    {"match_none": {}},
]
BODY_FEATURES = {
    "from": [0, 1, 7, "3", 25],
    "size": [1, 3, 10, "4", 35],
    "sort": [
        ["_score"],
        ["_score", "serial"],
        {"_score": {"order": "desc"}},
        [{"when": "desc"}, "serial"],
        [{"code": "asc"}],
        [{"_score": "asc"}, "serial"],
    ],
    "_source": [
        True,
        False,
        "title",
        ["body", "meta.*"],
        ["parts.n", "meta.note"],
        {"excludes": ["meta"]},
        {"excludes": ["*.vec", "body"]},
        {"includes": ["m*", "parts"], "excludes": ["meta.v*", "parts.text"]},
        [],
    ],
    "fields": [["title"], ["body"], ["*"], ["b*", "tag"], ["parts.n"], [{"field": "when", "format": "yyyy"}], ["code"]],
    "docvalue_fields": [["serial"], ["code"], ["body.raw"]],
    "stored_fields": [["title"], "*", [], "_none_", ["_source"], ["code"]],
    "highlight": [{"fields": {"body": {}, "title": {}}}],
    "explain": [True],
    "version": [True, False],
    "seq_no_primary_term": [True],
    "track_total_hits": [True, False, 5],
    "track_scores": [True],
    "min_score": [0.5],
    "post_filter": [{"range": {"serial": {"lt": 70}}}],
    "aggs": [{"tags": {"terms": {"field": "tag"}}}, {"best": {"top_hits": {"size": 1, "sort": "serial"}}}],
    "suggest": [{"fix": {"text": "comon", "term": {"field": "body"}}}],
}
URL_FEATURES = {
    "size": ["2", "12"],
    "from": ["2"],
    "q": ["body:common"],
    "sort": ["serial:desc", "_score"],
    "_source": ["false", "true", "title,rank"],
    "_source_includes": ["meta"],
    "_source_excludes": ["body"],
    "stored_fields": ["title"],
    "docvalue_fields": ["rank"],
    "version": ["true"],
    "typed_keys": ["true"],
    "rest_total_hits_as_int": ["true"],
    "search_type": ["dfs_query_then_fetch"],
    "routing": ["r1"],
    "preference": ["_shards:0", "mine"],
    "pretty": [""],
}
FILTERS = [
    "hits.hits._id",
    "hits.total,hits.hits._source.m*",
    "**.title,**.n",
    "-hits.hits._source,-_shards",
    "-**._id,-aggregations.*.buckets.key",
    "hits.*,-hits.hits._index",
    "*.hits.fields.*,nothing",
    "nothing",
]
RULES = [
    {"fields": "body"},
    {"fields": ["title", "body"], "weighting": "none", "threshold": 0.7},
    {"fields": "body.raw", "prefilter": "minhash"},
    {"fields": "parts.text", "weighting": "none"},
    {"fields": "code", "measure": "equal"},
    {"fields": "meta.vec", "measure": "cosine"},
    {
        "fields": "body",
        "also": [{"measure": "equal", "fields": "body.raw"}, {"measure": "cosine", "fields": "meta.vec"}],
    },
]
COUNT = 90


def documents(family_of):
    def document(n):
        family = family_of(n)
        return {
            "body": "common " + words(1, 6 + family % 3, f"f{family}x"),
            "title": "even" if n % 2 == 0 else "odd",
            "code": f"c{family}",
            "tag": ["a", "b", "too long"][n % 3],
            "rank": (COUNT - n) // 4 + 0.25,
            "serial": n,
            "when": f"20{10 + n % 7}-01-01",
            "meta": {"vec": [float(i == family) for i in range(COUNT)], "note": "n"},
            "parts": [{"text": words(1, 3, f"p{family}x"), "n": 1}, {"n": 2}],
        } | ({"_routing": "r1"} if n % 5 == 0 else {})

    return [document(n) for n in range(COUNT)]


@pytest.fixture(scope="session")
def distinct(make_index):
    return make_index(documents(lambda n: n), MAPPINGS, shards=2)


@pytest.fixture(scope="session")
def repeating(make_index):
    """Long runs of one family, so that the proxy must read past its first window."""
    return make_index(documents(lambda n: 0 if n < 40 else n // 2), MAPPINGS, shards=2)


def generate(rng):
    body = {"query": rng.choice(QUERIES)}
    body |= {key: rng.choice(values) for key, values in BODY_FEATURES.items() if rng.random() < 0.2}
    params = {key: rng.choice(values) for key, values in URL_FEATURES.items() if rng.random() < 0.07}
    if body.get("sort") == ["_score", "serial"] and "sort" not in params and rng.random() < 0.5:
        body["search_after"] = [rng.choice([1.0, 15.25]), 30]
    return body, params


def send(http, index, body, params, rng=None):
    text, headers = json.dumps(body).encode(), {}
    way = rng.choice(["POST", "GET", "gzip"]) if rng else "POST"
    if way == "gzip":
        text, headers = gzip.compress(text), {"Content-Encoding": "gzip", "Accept-Encoding": "gzip"}
    return http.request("GET" if way == "GET" else "POST", f"/{index}/_search?{urlencode(params)}", text, headers)


def settled(reply):
    """A reply less what may differ."""
    reply = {key: value for key, value in reply.items() if key != "took"}
    if "ext" in reply:
        failed = reply.get("_shards", {}).get("failed")
        assert reply.pop("ext")["diversify"].get("reason") in (["partial"] if failed else [None, "sorted"]), reply
    return reply


def test_without_similar_documents_the_replies_are_equal(proxy, engine, distinct):
    rng, successes = random.Random(1), 0
    for _ in range(250):
        body, params = generate(rng)
        params |= {"filter_path": rng.choice(FILTERS)} if rng.random() < 0.2 else {}
        asking = body | {"ext": {"diversify": rng.choice(RULES)}}
        direct, proxied = send(engine.http, distinct, body, params), send(proxy.http, distinct, asking, params, rng)
        assert proxied.status == direct.status, (asking, params, direct, proxied)
        if direct.status == 200:
            successes += 1
            assert settled(proxied.json) == settled(direct.json), (asking, params)
    assert successes > 200


def test_with_similar_documents_only_the_choice_of_hits_differs(proxy, engine, repeating):
    rng, deeper = random.Random(2), 0
    for _ in range(150):
        body, params = generate(rng)
        asking = body | {"ext": {"diversify": rng.choice(RULES)}}
        direct, proxied = send(engine.http, repeating, body, params), send(proxy.http, repeating, asking, params, rng)
        assert proxied.status == direct.status, (asking, params, direct, proxied)
        if direct.status != 200:
            continue
        deeper += proxied.json["ext"]["diversify"]["hidden"] > 30
        whole = send(engine.http, repeating, body, params | {"from": 0, "size": COUNT}).json["hits"]["hits"]
        shown, rest = proxied.json["hits"].pop("hits"), iter(whole)
        assert all(hit in rest for hit in shown), (asking, params, shown)
        del direct.json["hits"]["hits"]
        assert settled(proxied.json) == settled(direct.json), (asking, params)
    assert deeper > 30


def test_msearch_replies_are_equal_too(proxy, engine, distinct):
    rng, compared = random.Random(3), 0
    for _ in range(25):
        headers = [{"index": distinct}, {}, {"index": [distinct], "routing": "r1"}, {"index": "missing"}]
        items = [(rng.choice(headers), generate(rng)[0]) for _ in range(3)]
        for _, body in items:
            if engine.major == 9 and "inner_hits" in str(body):
                # Its own `_search` hands this down to inner hits, and its `_msearch` does not.
                body.pop("seq_no_primary_term", None)
        asking = [(h, b | {"ext": {"diversify": rng.choice(RULES)}} if rng.random() < 0.7 else b) for h, b in items]
        target = f"/{distinct}/_msearch?{rng.choice(['', 'typed_keys', 'search_type=dfs_query_then_fetch'])}"
        direct, proxied = (
            http.post(target, ndjson(line for item in sent for line in item), {"Content-Type": "application/x-ndjson"})
            for http, sent in ((engine.http, items), (proxy.http, asking))
        )
        assert proxied.status == direct.status, (asking, direct, proxied)
        for mine, theirs in zip(proxied.json.get("responses", ()), direct.json.get("responses", ()), strict=True):
            assert mine["status"] == theirs["status"], asking
            if theirs["status"] == 200:
                compared += 1
                assert settled(mine) == settled(theirs), asking
    assert compared > 30
