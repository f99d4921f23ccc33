"""The words of a search, for `keep_apart: [query]`."""

import json
import re
from urllib.parse import urlencode

import pytest

from divplugin import _json
from divplugin._request.query import Params, Query
from divplugin._request.query_text import text_of
from tests.support.corpus import wrapped

STORM, RAIN = {"match": {"body": "storm"}}, {"match_phrase": {"title": {"query": "heavy rain", "slop": 2}}}
BUILT = {"field": "v", "query_vector_builder": {"text_embedding": {"model_id": "e5", "model_text": "storm"}}}


def words_of(body, **params):
    query = Query("news", Params.parse(urlencode(params)), _json.read_object(json.dumps(body).encode()))
    return " ".join(sorted(re.findall(r"\w+(?:[.:-]\w+)*", text_of(query))))


@pytest.mark.parametrize(
    "body",
    [
        {"query": {"bool": {"must": STORM, "must_not": RAIN, "filter": {"term": {"topic": "weather"}}}}},
        {"query": {"bool": {"should": [wrapped({"bool": {"must_not": [RAIN], "filter": STORM}})]}}},
        {"query": {"multi_match": {"query": "storm", "fields": ["title^2"], "type": "phrase"}}},
        {"query": {"nested": {"path": "parts", "query": {"function_score": {"query": STORM}}}}},
        {"query": {"semantic": {"field": "body", "query": "storm"}}},
        {"query": {"hybrid": {"queries": [{"neural": {"v": {"query_text": "storm", "model_id": "e5", "k": 3}}}]}}},
        {"query": {"intervals": {"body": {"any_of": {"intervals": [{"match": {"query": "storm"}}]}}}}},
        {"query": {"knn": BUILT}},
        {"knn": [BUILT]},
        {"knn": {"field": "v", "query_vector": [1], "filter": [STORM]}},
        {"query": {"knn": {"v": {"vector": [1], "k": 1, "filter": STORM}}}},
        {"retriever": {"rrf": {"retrievers": [{"knn": BUILT}, {"standard": {"query": {"match_all": {}}}}]}}},
        {"retriever": {"linear": {"retrievers": [{"retriever": {"standard": {"query": STORM}}, "weight": 2}]}}},
        {"rescore": [{"query": {"rescore_query": STORM}}]},
        {"post_filter": STORM, "aggs": {"wet": {"filter": RAIN}}, "highlight": {"highlight_query": RAIN}},
    ],
)
def test_each_clause_with_text_counts_unless_it_excludes(body):
    assert words_of(body) == "storm"


def test_a_search_without_text_has_no_words():
    assert words_of({"knn": {"field": "v", "query_vector": [1]}, "query": {"match": None}, "rescore": 3}) == ""
    assert words_of({"query": {"bool": {"must": [RAIN, {"match": {"version": 4.2}}]}}}) == "4.2 heavy rain"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("title:storm AND body.en:(rain OR hail)^2", "hail rain storm"),
        ('+storm~1 && "heavy rain"~3 || e-mail', "e-mail heavy rain storm"),
        ('storm -rain NOT hail !title:"strong wind" -(snow (ice) sleet) sun', "storm sun"),
        ("_exists_:title n:[1 TO 5] n:>=7 name:/st.rm/ -n:{1 TO 2} 4.2", "4.2"),
        (r"first\ name:ann 12\:30 ORANGE NOTE and", "12:30 NOTE ORANGE and ann"),
        ('(storm "rain', "rain storm"),
    ],
)
def test_a_query_string_loses_its_field_names_and_operators(text, expected):
    assert words_of({"query": {"query_string": {"query": text}}}) == words_of({"query": RAIN}, q=text) == expected


def test_a_simple_query_string_has_fewer_operators():
    text = 'storm + "heavy rain"~2 | 12:30 -hail e-mail OR'
    assert words_of({"query": {"simple_query_string": {"query": text}}}) == "12:30 OR e-mail heavy rain storm"
