"""Damaged requests through the real process: the proxy itself never fails and never hangs."""

import copy
import json
import random
from urllib.parse import urlencode

import pytest

from tests.integration.test_equivalence import BODY_FEATURES, URL_FEATURES
from tests.support.corpus import BY_BODY, BY_RANK
from tests.support.http import Http

KEYS = [*BODY_FEATURES, "query", "knn", "retriever", "rank", "rescore", "collapse", "pit", "slice", "search_after"]
KEYS += ["script_fields", "terminate_after", "ext"]
PARAMS = [*URL_FEATURES, "source", "source_content_type", "filter_path", "format", "max_concurrent_searches"]
ODD = [None, True, -1, 0, 1.5, 10**30, "", "x", "\ud800", "_score", "_none_", [], [[]], [None], [{}], {}, {"knn": [1]}]
ODD += [{"field": None}, {"_score": []}, {"knn": {"field": "a", "k": []}}, {"includes": {"a": 1}}, {"diversify": None}]
OPTIONS = [BY_BODY, {"measure": "equal", "fields": "group"}, {"measure": "cosine", "fields": "rank", "show_similar": 1}]


def damaged_body(rng):
    body = {"query": BY_RANK, "ext": {"diversify": copy.copy(rng.choice(OPTIONS))}}
    if rng.random() < 0.2:
        body["ext"]["diversify"][rng.choice(["k", "fields", "also", "window", "threshold"])] = rng.choice(ODD)
    if rng.random() < 0.3:
        del body[rng.choice(list(body))]
    for key in rng.sample(KEYS, rng.randint(0, 2)):
        body[key] = rng.choice(ODD + BODY_FEATURES.get(key, []))
    text = bytearray(json.dumps(body).encode())
    if rng.random() < 0.1:
        text[rng.randrange(len(text))] = rng.choice(b'"{}[]/\\\0\xff,')
    return bytes(text)


@pytest.mark.engines("es8")
def test_no_request_breaks_the_proxy(start_proxy, path):
    rng, statuses = random.Random(0), set()
    proxy = start_proxy(indices={path: BY_BODY})
    http = Http(proxy.url, timeout=30)
    for _ in range(700):
        values = ["", "-1", "%", "\xe9", "**", "-", "{", "{}", "application/json", "yaml", "9" * 30]
        params = urlencode({name: rng.choice(values) for name in rng.sample(PARAMS, rng.choice([0, 0, 0, 1, 2]))})
        if rng.random() < 0.2:
            header = json.dumps({rng.choice(["index", "routing", "x"]): rng.choice(ODD)} if rng.random() < 0.5 else {})
            endpoint, body = "_msearch", header.encode() + b"\n" + damaged_body(rng) + b"\n"
        else:
            endpoint, body = "_search", damaged_body(rng)
        response = http.post(f"/{path}/{endpoint}?{params}", body)
        assert b"divplugin_exception" not in response.body, (params, body)
        assert "internal_error" not in proxy.log(), (params, body, proxy.log()[-1500:])
        statuses.add(response.status)
    assert {200, 400} <= statuses
