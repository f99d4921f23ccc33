"""`cosine`, `equal`, `also` and `show_similar`."""

import itertools
import random

import numpy as np
import pytest

from tests.support.corpus import BY_RANK, FLOOD, MAPPINGS, PATH, ask, ids, others, reason_of, report
from tests.support.oracle import diversified_list

COSINE = {"measure": "cosine", "fields": "vec"}
EQUAL = {"measure": "equal", "fields": "group"}
DIMENSIONS = 24
WITH_KNN = pytest.mark.engines("es8", "es9")


def mappings(engine, dimensions=DIMENSIONS):
    """The zips of Elasticsearch 7 and OpenSearch have no vector type, so there a vector is an array of floats."""
    dense = {"type": "dense_vector", "dims": dimensions, "similarity": "l2_norm", "index_options": {"type": "flat"}}
    return {
        "properties": MAPPINGS["properties"] | {"vec": dense if engine.name in ("es8", "es9") else {"type": "float"}}
    }


@pytest.fixture(scope="session")
def vector_flood(engine, make_index):
    def vector(doc):
        axis = 0 if doc["group"] == "copy" else doc["serial"] - 199
        return [(1 + doc["serial"] / 1000) * (i == axis) for i in range(DIMENSIONS)]

    return make_index({name: doc | {"vec": vector(doc)} for name, doc in FLOOD.items()}, mappings(engine))


@pytest.mark.parametrize("shown", [{}, {"_source": False}, {"_source": {"excludes": ["v*"]}}, {"_source": ["title"]}])
def test_cosine_refills_and_shows_no_vector_unasked(search, engine, vector_flood, shown):
    reply = search(vector_flood, ask(COSINE, **shown))
    assert (ids(reply), report(reply)["optimal"]) == (["copy-0", *others(0, 9)], True)
    own = engine.http.ok("POST", f"/{vector_flood}/_search", {"query": BY_RANK, "size": 220, **shown})["hits"]["hits"]
    assert reply["hits"]["hits"] == [own[0], *own[200:209]]


def test_cosine_against_brute_force(search, engine, make_index):
    rng = random.Random(5)
    docs = [{"vec": [rng.randint(-2, 4) / 2 for _ in range(3)], "rank": 40 - n} for n in range(20)]
    units = [np.array(doc["vec"]) / (np.linalg.norm(doc["vec"]) or 1) for doc in docs]
    blocks = diversified_list([doc["rank"] for doc in docs], lambda a, b: units[a] @ units[b] > 0.9, 3)
    index = make_index(docs, mappings(engine, 3), shards=2)
    for page, block in enumerate(blocks):
        assert ids(search(index, ask(COSINE, size=3, **{"from": 3 * page}))) == [str(n) for n in block]


@WITH_KNN
@pytest.mark.parametrize("element_type", ["float", "byte"])
@pytest.mark.parametrize("kept", [{}, {"_source": {"excludes": ["vec"]}}])
def test_element_types_and_vectors_that_the_mapping_leaves_out(search, make_index, element_type, kept):
    vector = {"type": "dense_vector", "dims": 4, "element_type": element_type}
    docs = [{"vec": vec, "rank": 9 - n} for n, vec in enumerate(([3, 4, 0, 0], [6, 8, 0, 1], [5, 0, 0, 0]))]
    index = make_index(docs, {"properties": {"rank": {"type": "float"}, "vec": vector}, **kept})
    for shown in ({}, {"_source": False}, {"docvalue_fields": ["rank"]}):
        reply = search(index, ask(COSINE | {"threshold": 0.6}, **shown))
        assert (ids(reply), report(reply)["optimal"]) == (["0", "2"], True), report(reply)


def test_a_zero_vector_is_similar_to_nothing(search, engine, make_index):
    index = make_index([{"vec": [0.0, 0.0], "rank": 1}] * 2 + [{"vec": [1.0, 0.0], "rank": 1}], mappings(engine, 2))
    assert len(ids(search(index, ask(COSINE | {"threshold": 0})))) == 3


def test_vectors_of_mixed_lengths_are_a_clear_error(search, proxy, engine, make_index):
    both = ",".join(make_index([{"vec": [1.0] * n, "rank": 1}], mappings(engine, n)) for n in (2, 3))
    assert "different lengths (2 and 3)" in report(search(both, ask(COSINE)))["message"]
    assert "[vec]" in reason_of(proxy.http.post(f"/{both}/_search", ask(COSINE | {"on_error": "fail"})))


@pytest.mark.parametrize("options", [{}, EQUAL, COSINE])
def test_missing_and_empty_values_are_all_shown(search, make_index, options):
    field = options.get("fields", "body")
    docs = [{"rank": 1}, *({"rank": 1, field: value} for value in (None, "", []))] * 2
    index = make_index(docs, {"properties": MAPPINGS["properties"] | {"vec": {"type": "float"}}})
    reply = search(index, ask(options))
    assert (len(ids(reply)), report(reply)["optimal"]) == (8, True)


def knn(k=10, **more):
    return {"field": "vec", "query_vector": [1.0] + [0.0] * (DIMENSIONS - 1), "k": k, "num_candidates": 50, **more}


def knn_search(form, k=10):
    found = {"knn": {"knn": knn(k)}, "query": {"query": {"knn": knn(k)}}, "retriever": {"retriever": {"knn": knn(k)}}}
    return found[form] | {"_source": {"excludes": ["vec"]}, "aggs": {"groups": {"terms": {"field": "group"}}}}


@WITH_KNN
@pytest.mark.parametrize("form", ["knn", "query", "retriever"])
def test_a_knn_search_refills_its_page(search, engine, vector_flood, form):
    plain = engine.http.ok("POST", f"/{vector_flood}/_search", knn_search(form))
    reply = search(vector_flood, knn_search(form) | {"ext": {"diversify": COSINE}})
    assert (ids(reply), report(reply)["reason"]) == (["copy-0", *others(0, 9)], "window")
    assert not any("vec" in hit["_source"] or "fields" in hit for hit in reply["hits"]["hits"])
    assert (reply["hits"]["total"], reply["aggregations"]) == (plain["hits"]["total"], plain["aggregations"])


@WITH_KNN
def test_a_knn_search_shows_no_more_hits_than_the_plain_one(search, vector_flood):
    def page(start, size, k):
        return ids(search(vector_flood, {"knn": knn(k), "from": start, "size": size, "ext": {"diversify": COSINE}}))

    assert page(0, 10, k=4) == ["copy-0", *others(0, 3)]
    assert [page(start, 10, k=15) for start in (10, 20)] == [others(9, 14), []]
    assert [page(start, 10, k=40) for start in (20, 30)] == [["other-19"], []]


@WITH_KNN
@pytest.mark.parametrize(
    "more", [{"k": 3}, {"k": 30}, {"filter": {"term": {"group": "g1"}}}, {"similarity": 1}, {"k": 60}]
)
def test_a_widened_knn_search_reports_the_plain_total(proxy, engine, vector_flood, more):
    body = {"knn": knn(**more), "_source": False}
    direct = engine.http.post(f"/{vector_flood}/_search", body)
    proxied = proxy.http.post(f"/{vector_flood}/_search", body | {"ext": {"diversify": COSINE}})
    assert proxied.status == direct.status
    if direct.status == 200:
        assert proxied.json["hits"] | {"hits": []} == direct.json["hits"] | {"hits": []}
        # Only copies are that close, so there the matches run out.
        assert len(ids(proxied.json)) == (1 if "similarity" in more else len(ids(direct.json)))


@WITH_KNN
def test_knn_beside_a_query_refills_its_page(search, vector_flood):
    reply = search(vector_flood, ask(COSINE, knn=knn()))
    assert (ids(reply), report(reply)["reason"]) == (["copy-0", *others(0, 9)], "window")


def test_equal_gives_what_collapse_gives_but_keeps_documents_without_the_key(search, engine, make_index):
    rng = random.Random(3)
    docs = [{"rank": rng.randint(1, 40), "group": f"g{int(rng.paretovariate(0.5))}"} for _ in range(300)]
    keyed = make_index(docs, MAPPINGS)
    for start in (0, 10):
        body = {"query": BY_RANK, "from": start}
        collapsed = engine.http.ok("POST", f"/{keyed}/_search", body | {"collapse": {"field": "group"}})
        assert ids(search(keyed, ask(EQUAL, **body))) == ids(collapsed)
    keyless = make_index({"x": {"rank": 99}, "y": {"rank": 98}}, MAPPINGS)
    assert ids(search(f"{keyed},{keyless}", ask(EQUAL, size=2))) == ["x", "y"]


def test_equal_needs_a_value_in_common_in_every_field(search, make_index):
    docs = [(["a", "b"], 1), (["b", "c"], 1), (["b"], 2), (["d"], 1)]
    index = make_index([{"group": g, "serial": s, "rank": 9 - n} for n, (g, s) in enumerate(docs)], MAPPINGS)
    assert ids(search(index, ask(EQUAL | {"fields": ["group", "serial"]}))) == ["0", "2", "3"]


def test_a_key_that_neither_source_nor_doc_values_keep_is_an_error(search, make_index):
    properties = MAPPINGS["properties"] | {"group": {"type": "keyword", "doc_values": False}}
    index = make_index([{"group": "a", "rank": 1}] * 2, {"properties": properties, "_source": {"excludes": ["group"]}})
    assert "_source" in report(search(index, ask(EQUAL)))["message"]


def test_any_rule_makes_two_hits_similar(search, flood):
    assert ids(search(flood, ask({"also": [EQUAL]}))) == ["copy-0", *others(0, 3)]
    assert ids(search(flood, ask({"fields": "title", "threshold": 1, "also": [{"fields": "body"}]}, size=3))) == [
        "copy-0",
        *others(0, 2),
    ]


def similar_to(hit):
    return hit["inner_hits"]["similar"]["hits"]


def test_a_hidden_hit_stands_once_and_costs_no_query(start_proxy, tap, engine, path):
    http = start_proxy(upstream={"hosts": [tap.url]}).http
    reply = http.ok("POST", f"/{path}/_search", ask({"show_similar": 5}, size=2, _source=["rank"]))
    hidden = [hit for shown in reply["hits"]["hits"] for hit in similar_to(shown)["hits"]]
    own = engine.http.ok("POST", f"/{path}/_search", {"query": BY_RANK, "_source": ["rank"]})["hits"]["hits"][0]
    assert hidden == [own | {"_similarity": pytest.approx(8 / 12, abs=1e-6)}]
    assert sum("/_search" in request.path for request in tap.requests) == 1


def test_a_hidden_hit_goes_under_the_most_similar(search, make_index):
    index = make_index(PATH | {"D": {"body": PATH["C"]["body"] + " w4", "rank": 1}}, MAPPINGS)
    a, c = search(index, ask({"show_similar": 5, "threshold": 0.45}))["hits"]["hits"]
    assert (ids({"hits": similar_to(a)}), ids({"hits": similar_to(c)})) == (["B"], ["D"])


def test_show_similar_counts_all_that_were_read(search, flood):
    first, *rest = search(flood, ask({"show_similar": 3}))["hits"]["hits"]
    assert ids({"hits": similar_to(first)}) == ["copy-1", "copy-2", "copy-3"]
    assert (similar_to(first)["total"], similar_to(first)["max_score"]) == ({"value": 199, "relation": "eq"}, 99_999)
    second_page = search(flood, ask({"show_similar": 3}, **{"from": 10}), "?rest_total_hits_as_int=true")["hits"][
        "hits"
    ]
    assert not any(similar_to(hit)["hits"] for hit in itertools.chain(rest, second_page))
    assert similar_to(second_page[0])["total"] == 0


def test_show_similar_does_not_overwrite_the_searchs_own_inner_hits(proxy, flood):
    body = ask({"show_similar": 1}, collapse={"field": "group", "inner_hits": {"name": "similar"}})
    response = proxy.http.post(f"/{flood}/_search", body)
    assert (response.status, "another name" in reason_of(response)) == (400, True)
