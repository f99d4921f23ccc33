"""What a request alone shows of how its ranking depends on `size`."""

import json

import pytest

from divplugin import _json
from divplugin._request.lone_range import LoneRange, lone_range
from divplugin._request.query import Params, Query
from divplugin._request.steadiness import Steadiness, steadiness_of
from tests.support.corpus import BY_RANK, wrapped

MATCH, UNKNOWN = {"match": {"body": "storm"}}, {"of_some_plugin": {}}


def query(body, params=""):
    return Query("news", Params.parse(params), _json.read_object(json.dumps(body).encode()))


@pytest.mark.parametrize(
    ("body", "params", "expected"),
    [
        ({}, "", "FIXED"),
        ({"query": {"bool": {"must": [BY_RANK, wrapped(MATCH)]}}, "highlight": {}, "aggs": {}}, "", "FIXED"),
        ({"query": MATCH, "rescore": []}, "search_pipeline=_none", "FIXED"),
        ({"query": UNKNOWN}, "q=storm", "FIXED"),
        ({"query": MATCH, "rescore": {"query": {}}}, "", "REORDERED"),
        ({"collapse": {"field": "group"}}, "", "REORDERED"),
        ({"query": UNKNOWN}, "", "CHOSEN"),
        ({"query": {"bool": {"filter": [MATCH, wrapped(UNKNOWN)]}}}, "", "CHOSEN"),
        ({"query": {"function_score": {"functions": [{"filter": UNKNOWN, "weight": 2}]}}}, "", "CHOSEN"),
        ({"post_filter": UNKNOWN}, "", "CHOSEN"),
        ({"query": MATCH, **UNKNOWN}, "", "CHOSEN"),
        ({"query": MATCH, "ext": UNKNOWN}, "", "CHOSEN"),
        ({"query": MATCH}, "search_pipeline=other", "CHOSEN"),
    ],
)
def test_only_what_is_known_to_be_steady_counts_as_such(body, params, expected):
    assert steadiness_of(query(body, params)) is Steadiness[expected]


@pytest.mark.parametrize(
    ("body", "params", "expected"),
    [
        ({"query": {"range": {"price": {"gte": 0}}}}, "", LoneRange()),
        ({"query": wrapped({"term": {"at": {"value": "2026-03-01"}}})}, "", LoneRange("at")),
        ({"query": {"match": {"at": "now/d"}}}, "", LoneRange("at")),
        ({"query": MATCH}, "q=price:%5B0+TO+*%5D", LoneRange()),
        ({"query": {"query_string": {"query": "price:>a"}}}, "", LoneRange()),
        ({"query": MATCH}, "", None),
        ({}, "q=storm", None),
        ({"query": {"bool": {"must": [MATCH, {"range": {"price": {"gte": 0}}}]}}}, "", None),
    ],
)
def test_a_query_that_may_be_run_as_one_range(body, params, expected):
    assert lone_range(query(body, params)) == expected
