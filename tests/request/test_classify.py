"""Which searches an entry diversifies unasked."""

import json

import pytest

from divplugin import _json
from divplugin._config.options import Entry
from divplugin._request.classify import classify
from divplugin._request.query import Params, Query
from tests.support.corpus import BY_RANK, wrapped

MATCH, TERM, IDS = {"match": {"body": "storm"}}, {"term": {"group": "a"}}, {"ids": {"values": ["a", "b"]}}
KNN = {"field": "vec", "query_vector": [1, 0], "k": 5}
RESCORE = {"query": {"rescore_query": MATCH}}
TERM_LEVEL = [
    TERM,
    {"terms": {"group": ["a", "b"]}},
    {"range": {"serial": {"gte": 1}}},
    {"exists": {"field": "group"}},
    {"prefix": {"group": "a"}},
    {"wildcard": {"group": {"value": "a*"}}},
    {"regexp": {"group": "a.*"}},
]
BY_ID = [IDS, {"term": {"_id": "a"}}, {"term": {"_id": {"value": "a"}}}, {"terms": {"_id": ["a"], "boost": 2}}]


def queries(*clauses):
    return [{"query": clause} for clause in clauses]


def both(**occurrences):
    return {"bool": occurrences}


# A search is a body, a query string, or a pair of them.
RANKED = [
    *queries(MATCH, BY_RANK, {"knn": KNN}, {"knn": {"vec": {"vector": [1, 0], "k": 5}}}, wrapped(MATCH)),
    *queries({"query_string": {"query": "a"}}, {"fuzzy": {"group": "a"}}, {"hybrid": {"queries": [TERM, MATCH]}}),
    *queries(both(must=MATCH, filter=TERM), both(should=[TERM, MATCH]), both(must=[both(should=[MATCH])])),
    *queries(both(must=MATCH, filter=IDS), both(must=IDS, should=MATCH), {"function_score": {"query": IDS}}),
    *queries({"a_query_of_some_plugin": {}}, {"nested": {"path": "parts", "query": MATCH}}),
    {"knn": KNN},
    {"knn": [KNN], "query": TERM},
    {"knn": KNN | {"filter": IDS}},
    {"knn": KNN, "query": IDS},
    {"retriever": {"standard": {"query": TERM}}},
    {"query": TERM, "rescore": RESCORE},
    {"query": IDS, "rescore": [RESCORE]},
    {"query": MATCH, "post_filter": IDS},
    *({"query": MATCH, "sort": sort} for sort in ([], "_score", ["_score", "serial"], {"_score": {"order": "desc"}})),
    "q=storm",
    "q=group:a&sort=_score:desc",
    "q=_id:a+OR+storm",
    "q=_id:(a+NOT+b)",
    ({"query": IDS}, "q=storm"),
]
FILTERED = [
    {},
    "size=10000",
    *queries({"match_all": {}}, both(), *TERM_LEVEL, wrapped(TERM)),
    *queries(both(must=TERM_LEVEL), both(should=TERM_LEVEL), both(must=both(must=[TERM, {"match_all": {}}]))),
    *queries(both(filter=MATCH), both(must_not=[MATCH]), {"constant_score": {"filter": MATCH}}),
    *queries(both(must_not=IDS), both(should=[IDS, TERM]), both(filter=TERM, should=IDS)),
    *queries(both(filter=both(must_not=IDS)), {"term": {"id": "a"}}, {"term": {"group": "_id"}}),
    *queries(*(both(filter=TERM, should=IDS, minimum_should_match=least) for least in (0, "0%", "99%", -1, "-100%"))),
    {"post_filter": MATCH},
    {"query": TERM, "sort": ["_score", "serial"]},
    {"query": TERM, "collapse": {"field": "group"}},
    {"aggs": {"storms": {"filter": MATCH}}},
]
SORTED = [
    *({"sort": sort} for sort in ("serial", ["_doc"], [{"_score": "asc"}], [{"serial": "desc"}, "_score"])),
    {"query": MATCH, "sort": "serial"},
    {"query": both(must=MATCH, filter=IDS), "sort": "serial"},
    {"knn": KNN, "sort": "serial"},
    "q=storm&sort=serial:desc",
    "sort=_score:asc",
]
LOOK_UPS = [
    *queries(*BY_ID, *(both(must=[clause]) for clause in BY_ID), *(both(filter=clause) for clause in BY_ID)),
    *queries(both(filter=[IDS, MATCH]), both(must=[TERM, IDS], must_not=MATCH), both(filter=IDS, should=TERM)),
    *queries({"constant_score": {"filter": IDS}}, both(filter=both(must=both(filter=[IDS]))), wrapped(IDS)),
    *queries(both(should=[IDS]), both(filter=wrapped(IDS))),
    *queries(*(both(filter=TERM, should=IDS, minimum_should_match=least) for least in (1, "100%", "-99%", "2<50%"))),
    *queries(both(should=[{"match": {"_id": name}} for name in "ab"]), {"query_string": {"query": "_id:(a b)"}}),
    "q=_id:a+OR+_id:b",
    {"query": IDS, "sort": "serial"},
    ({"query": both(filter=IDS)}, "sort=serial:desc"),
]
EXPORTS = [({"query": MATCH}, "scroll=1m"), {"query": MATCH, "pit": {"id": "x"}}, {"slice": {"id": 0, "max": 2}}]


def is_diversified(search, **entry):
    body, params = search if isinstance(search, tuple) else ({}, search) if isinstance(search, str) else (search, "")
    query = Query("news", Params.parse(params), _json.read_object(json.dumps(body).encode()))
    return classify(query, Entry.model_validate({"fields": "body", **entry})).plan is not None


@pytest.mark.parametrize(
    ("kinds", "searches"),
    [(["ranked"], RANKED), (["filtered"], FILTERED), (["sorted"], SORTED), ([], LOOK_UPS), ([], EXPORTS)],
    ids=["ranked", "filtered", "sorted", "look-ups", "exports"],
)
def test_a_search_is_of_one_kind_at_most(kinds, searches):
    def kinds_of(search):
        return [kind for kind in ("ranked", "filtered", "sorted") if is_diversified(search, apply_to=[kind])]

    assert [(search, kinds_of(search)) for search in searches if kinds_of(search) != kinds] == []


def test_the_default_is_ranked_and_filtered():
    assert all(map(is_diversified, RANKED + FILTERED))
    assert not any(map(is_diversified, SORTED + LOOK_UPS + EXPORTS))


def test_a_search_that_asks_is_diversified_whatever_its_kind():
    bodies = [search for search in RANKED + FILTERED + SORTED + LOOK_UPS if isinstance(search, dict)]
    for kind in ("ranked", "sorted"):
        assert all(is_diversified(body | {"ext": {"diversify": {}}}, apply_to=[kind]) for body in bodies)


def test_a_disabled_entry_applies_to_nothing():
    assert not any(is_diversified(search, enabled=False, apply_to=["ranked"]) for search in RANKED)
