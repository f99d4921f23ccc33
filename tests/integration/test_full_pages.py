"""Searches whose ranking depends on how many hits are asked for: pages are full, and unchanged if nothing repeats."""

import random
from base64 import b64encode
from collections import Counter
from itertools import combinations

import pytest

from tests.support.corpus import (
    BY_BODY,
    BY_RANK,
    BY_VECTOR,
    MAPPINGS,
    NEAR,
    ask,
    asking,
    ids,
    knn_query,
    others,
    status,
    vector_field,
    vector_settings,
    vectors,
    words,
    wrapped,
)
from tests.support.oracle import best_total, jaccard

pytestmark = pytest.mark.full_except("es8")

WITH_KNN = pytest.mark.engines("es8", "es9", "os3")
ELASTIC = pytest.mark.engines("es8", "es9")
WITH_PIPELINES = pytest.mark.engines("os3")
NOTHING = {"match": {"body": "absent"}}
EVERY = {"range": {"serial": {"gte": 0}}}
MIN_MAX = {"phase_results_processors": [{"normalization-processor": {"normalization": {"technique": "min_max"}}}]}
L2 = {"phase_results_processors": [{"normalization-processor": {"normalization": {"technique": "l2"}}}]}
RRF = {"phase_results_processors": [{"score-ranker-processor": {"combination": {"technique": "rrf"}}}]}

# Where a `knn` clause can stand.
IN_A_QUERY = {
    "query": lambda knn: {"query": knn},
    "must": lambda knn: {"query": {"bool": {"must": [knn], "filter": EVERY}}},
    "should": lambda knn: {"query": {"bool": {"should": [NOTHING, {"bool": {"must": knn}}]}}},
    "filter": lambda knn: {"query": {"bool": {"must": BY_RANK, "filter": knn}}},
    "dis_max": lambda knn: {"query": {"dis_max": {"queries": [NOTHING, knn]}}},
    "function_score": lambda knn: {"query": {"function_score": {"query": knn, "weight": 2}}},
    "boosting": lambda knn: {"query": {"boosting": {"positive": knn, "negative": NOTHING, "negative_boost": 0.5}}},
    "wrapper": lambda knn: {"query": wrapped(knn)},
    "rescored": lambda knn: {"query": knn, "rescore": {"window_size": 3, "query": {"rescore_query": NOTHING}}},
    "collapsed": lambda knn: {"query": knn, "collapse": {"field": "serial"}},
    "sorted": lambda knn: {"query": knn, "sort": ["_score", "serial"]},
}
AT_THE_TOP = {
    "top": lambda knn: knn,
    "list": lambda knn: {"knn": [knn["knn"], knn["knn"] | {"boost": 2}]},
    "beside": lambda knn: knn | {"query": NOTHING},
    "retriever": lambda knn: {"retriever": {"knn": knn["knn"] | {"num_candidates": 10}}},
    "standard": lambda knn: {"retriever": {"standard": {"query": knn}}},
}
PLACES = [
    *(pytest.param(place, id=name, marks=WITH_KNN) for name, place in IN_A_QUERY.items()),
    *(pytest.param(place, id=name, marks=ELASTIC) for name, place in AT_THE_TOP.items()),
]


def pages(search, index, body, size, params=""):
    """Every reply up to the first empty page."""
    replies = []
    while not replies or ids(replies[-1]):
        assert len(replies) < 30, "the list does not end"
        replies.append(search(index, body | {"from": size * len(replies), "size": size}, params))
    return replies


def listed(replies):
    return [name for reply in replies for name in ids(reply)]


def copies_and_others(names):
    assert len(set(names)) == len(names), names
    copies = sum(name.startswith("copy") for name in names)
    return copies, len(names) - copies


@pytest.fixture(scope="module")
def make_varied(engine, make_index):
    """300 documents that the text and the vector rank differently. Only those past `distinct` repeat a text."""

    def make(distinct=300, shards=1, **settings):
        rng = random.Random(2)
        docs = [
            {
                "title": "storm " * rng.randint(1, 9) + words(1, rng.randint(1, 40)),
                "body": words(1, 5, f"t{n % distinct}x"),
                "vec": [rng.random() for _ in range(4)],
                "rank": rng.randint(1, 1000),
                "serial": n,
            }
            for n in range(300)
        ]
        mappings = {"properties": MAPPINGS["properties"] | {"vec": vector_field(engine, 4)}}
        return make_index(docs, mappings, vector_settings(engine) | settings, shards)

    return make


@pytest.fixture(scope="module")
def no_repeats(make_varied):
    return make_varied(shards=2)


def hybrid(engine, **more):
    return {"hybrid": {"queries": [{"match": {"title": "storm"}}, knn_query(engine, 10, [0.5] * 4)], **more}}


@pytest.mark.parametrize("place", PLACES)
def test_further_neighbours_stand_in_for_hidden_ones(search, plain, engine, make_vectors, place):
    body = asking(BY_VECTOR, **place(knn_query(engine, 5)), size=5, aggs={"n": {"value_count": {"field": "serial"}}})
    for index in (make_vectors(), make_vectors(150, 40)):
        reply, direct = search(index, body), plain(index, body)
        assert (copies_and_others(ids(reply)), status(reply)) == ((1, 4), "window")
        assert (reply["hits"]["total"], reply["aggregations"]) == (direct["hits"]["total"], direct["aggregations"])


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.full
def test_the_list_of_neighbours_is_as_long_as_the_plain_one(search, engine, make_vectors, place):
    replies = pages(search, make_vectors(), asking(BY_VECTOR, **place(knn_query(engine, 7))), size=3)
    assert [len(ids(reply)) for reply in replies] == [3, 3, 1, 0]
    assert copies_and_others(listed(replies)) == (1, 6)


@pytest.mark.parametrize("place", PLACES)
def test_neighbours_without_repeats_are_the_plain_page(search, plain, engine, no_repeats, place):
    body = asking(BY_BODY, **place(knn_query(engine, 6, [0.5] * 4)))
    assert search(no_repeats, body)["hits"] == plain(no_repeats, body)["hits"]


@ELASTIC
@pytest.mark.parametrize("shards", [1, 3])
def test_the_head_of_the_window_gives_the_best_page_of_the_whole_window(watched, plain, engine, make_index, shards):
    """Texts are stretches of one long text, so that similar ones form chains, in which greedy loses."""
    rng = random.Random(3)
    starts = [rng.randrange(60) for _ in range(200)]
    docs = [{"body": words(start, start + 19), "vec": [rng.random() for _ in range(4)]} for start in starts]
    index = make_index(docs, {"properties": {"vec": vector_field(engine, 4)}}, shards=shards)
    depths = Counter()
    for k in [*range(3, 13)] * 2:
        vector = [rng.random() for _ in range(4)]
        window = plain(index, knn_query(engine, 100, vector, num_candidates=200) | {"size": 100})["hits"]["hits"]
        bags, scores = [Counter(hit["_source"]["body"].split()) for hit in window], [hit["_score"] for hit in window]
        edges = [(a, b) for a, b in combinations(range(100), 2) if jaccard(bags[a], bags[b]) > 0.7]
        knn = knn_query(engine, 30, vector, num_candidates=200)
        first = watched.search(index, asking(BY_BODY | {"threshold": 0.7}, **knn, size=k))
        sent = [request.json for request in watched.tap.requests if b'"knn"' in request.body]
        depths[sent[-1]["size"] / k if sent[-1]["size"] < 100 else "whole"] += 1
        assert sum(hit["_score"] for hit in first["hits"]["hits"]) == pytest.approx(
            best_total(scores, edges, k, [True] * 100), abs=1e-5
        )
        # Two blocks are never taken from a head, and later pages rest on the same first one.
        both = watched.search(index, asking(BY_BODY | {"threshold": 0.7, "k": k}, **knn, size=2 * k))
        assert (ids(both)[:k], len(ids(first)), status(first)) == (ids(first), k, "window")
    assert depths[2] and depths["whole"], depths


@WITH_KNN
def test_neighbours_that_run_out_end_the_list(search, engine, make_vectors):
    replies = pages(search, make_vectors(), asking(BY_VECTOR, query=knn_query(engine, 14)), size=5)
    assert listed(replies) == ["copy-0", *others(0, 8)]
    assert [reply["hits"]["total"]["value"] for reply in replies] == [14, 14, 9]


@WITH_KNN
def test_further_neighbours_pass_the_filter(search, engine, make_vectors):
    knn = knn_query(engine, 5, filter={"terms": {"group": ["copy", "g1"]}})
    assert ids(search(make_vectors(), asking(BY_VECTOR, query=knn))) == ["copy-0", "other-1", "other-4", "other-7"]


@WITH_KNN
def test_neighbours_in_nested_fields(search, engine, make_index):
    docs = {name: {"body": doc["body"], "parts": [{"vec": doc["vec"]}]} for name, doc in vectors().items()}
    parts = {"type": "nested", "properties": {"vec": vector_field(engine, len(NEAR))}}
    index = make_index(docs, {"properties": {"parts": parts}}, vector_settings(engine))
    query = {"nested": {"path": "parts", "query": knn_query(engine, 5, field="parts.vec")}}
    assert copies_and_others(ids(search(index, asking(BY_BODY, query=query)))) == (1, 4)


@WITH_KNN
def test_neighbours_sorted_by_a_field(search, engine, make_vectors):
    reply = search(make_vectors(), asking(BY_VECTOR, query=knn_query(engine, 5), sort="serial"))
    assert ids(reply) == ["copy-0", *others(0, 4)]


@WITH_KNN
def test_a_query_beside_the_neighbours_scores_as_it_does_plainly(search, plain, engine, no_repeats):
    """A larger `k` adds to the scores of more of the query's matches, and so changes the order."""
    knn, match = knn_query(engine, 3, [0.5] * 4), {"match": {"title": {"query": "storm", "boost": 100}}}
    forms = [{"query": {"bool": {"should": [match, knn]}}}] + ([] if engine.opensearch else [knn | {"query": match}])
    for form in forms:
        body = asking(BY_BODY, **form)
        first, *later = (search(no_repeats, body | {"from": start}) for start in (0, 10, 20, 110))
        assert (first["hits"], status(first)) == (plain(no_repeats, body)["hits"], "window")
        assert len(set(listed([first, *later]))) == 40


@ELASTIC
@pytest.mark.parametrize("place", ["top", "beside", "query", "must"])
@pytest.mark.parametrize("more", [{}, {"num_candidates": 10}, {"num_candidates": 50}])
def test_a_knn_without_k(search, plain, engine, make_vectors, place, more):
    index = make_vectors(150, 40)
    body = asking(BY_VECTOR, **(IN_A_QUERY | AT_THE_TOP)[place](knn_query(engine, None, **more)))
    reply = search(index, body)
    assert (ids(reply), status(reply)) == (["copy-0", *others(0, 9)], "window")
    assert reply["hits"]["total"] == plain(index, body)["hits"]["total"]


@ELASTIC
def test_a_knn_without_k_inside_a_wrapper(search, engine, make_vectors):
    body = asking(BY_VECTOR, query=wrapped(knn_query(engine, None)))
    reply = search(make_vectors(60, 40), body)
    assert (ids(reply), status(reply)) == (["copy-0", *others(0, 9)], "window")
    assert reply["hits"]["total"] == {"value": 10, "relation": "eq"}
    assert ids(search(make_vectors(60, 40), body | {"from": 10})) == []


@ELASTIC
def test_a_knn_that_the_proxy_cannot_see(search, engine, make_vectors):
    """`semantic` becomes a `knn` inside the engine. So does a `wrapper` of YAML, which needs no model."""
    text = f"---\nknn: {{field: vec, query_vector: {NEAR}}}\n"
    body = asking(BY_VECTOR, query={"wrapper": {"query": b64encode(text.encode()).decode()}})
    reply = search(make_vectors(60, 40), body)
    assert (ids(reply), status(reply)) == (["copy-0", *others(0, 9)], "window")
    assert reply["hits"]["total"] == {"value": 10, "relation": "eq"}
    assert ids(search(make_vectors(60, 40), body | {"from": 10})) == []


@WITH_PIPELINES
def test_a_radial_search_is_given_no_k(search, make_vectors):
    query = {"knn": {"vec": {"vector": NEAR, "min_score": 0.01}}}
    assert ids(search(make_vectors(), asking(BY_VECTOR, query=query, size=5))) == ["copy-0", *others(0, 4)]


RESCORES = {
    "raising": {"window_size": 5, "query": {"rescore_query": BY_RANK}},
    "lowering": {"window_size": 5, "query": {"rescore_query": BY_RANK, "rescore_query_weight": 0, "score_mode": "min"}},
    "default": {"query": {"rescore_query": {"match": {"title": "storm"}}, "score_mode": "multiply"}},
}


@pytest.mark.parametrize(
    "more", [*({"rescore": rescore} for rescore in RESCORES.values()), {"collapse": {"field": "serial"}}], ids=range(4)
)
def test_rescore_and_collapse_read_on_past_the_window(search, flood, more):
    replies = pages(search, flood, ask(**more), size=10)
    assert [len(ids(reply)) for reply in replies] == [10, 10, 1, 0]
    assert copies_and_others(listed(replies)) == (1, 20)


@pytest.mark.parametrize("rescore", RESCORES)
def test_a_rescored_page_without_repeats_is_the_plain_page(search, plain, no_repeats, rescore):
    body = ask(rescore=RESCORES[rescore], size=4)
    first, *later = (search(no_repeats, body | {"from": start}) for start in (0, 4, 8, 12))
    assert (first["hits"], status(first)) == (plain(no_repeats, body)["hits"], "window")
    assert len(set(listed([first, *later]))) == 16


def test_the_first_block_is_the_plain_page_of_k_hits_at_any_size(search, plain, no_repeats):
    body = ask({"k": 4}, rescore=RESCORES["lowering"])
    block = plain(no_repeats, body | {"size": 4})["hits"]["hits"]
    assert search(no_repeats, body | {"size": 9})["hits"]["hits"][:4] == block
    assert search(no_repeats, body | {"from": 2, "size": 2})["hits"]["hits"] == block[2:]


@ELASTIC
def test_retrievers_read_on_up_to_a_window_of_their_own(search, flood):
    def rescorer(window):
        rescore = {"window_size": window, "query": {"rescore_query": BY_RANK}}
        return {"rescorer": {"retriever": {"standard": {"query": BY_RANK}}, "rescore": rescore}}

    for retriever in ({"standard": {"query": BY_RANK}}, rescorer(300)):
        assert ids(search(flood, asking(BY_BODY, retriever=retriever))) == ["copy-0", *others(0, 9)]
    for window, page in ((30, ["copy-0"]), (203, ["copy-0", *others(0, 3)])):
        reply = search(flood, asking(BY_BODY, retriever=rescorer(window)))
        assert (ids(reply), status(reply)) == (page, "window")


@WITH_PIPELINES
@pytest.mark.parametrize("definition", [MIN_MAX, L2, RRF], ids=["min_max", "l2", "rrf"])
def test_a_hybrid_page_without_repeats_is_the_plain_page(search, plain, engine, no_repeats, pipeline, definition):
    named = f"?search_pipeline={pipeline(definition)}"
    for more, params in (({}, named), ({"search_pipeline": definition}, "")):
        body = asking(BY_BODY, query=hybrid(engine), **more)
        reply = search(no_repeats, body, params)
        assert (reply["hits"], status(reply)) == (plain(no_repeats, body, params)["hits"], "window")


@WITH_PIPELINES
def test_a_hybrid_page_under_the_indexs_own_pipeline(search, plain, engine, make_varied, pipeline):
    index = make_varied(**{"search.default_pipeline": pipeline(MIN_MAX)})
    body = asking(BY_BODY, query=hybrid(engine))
    assert search(index, body)["hits"] == plain(index, body)["hits"]


@WITH_PIPELINES
@pytest.mark.parametrize("shards", [1, 3])
def test_a_hybrid_page_is_refilled(search, plain, engine, make_vectors, pipeline, shards):
    index, params = make_vectors(150, 40, shards), f"?search_pipeline={pipeline(MIN_MAX)}"
    for text in (NOTHING, {"match": {"body": "w1"}}, BY_RANK):
        body = asking(BY_VECTOR, query={"hybrid": {"queries": [text, knn_query(engine, 5)]}}, size=5)
        reply = search(index, body, params)
        assert (copies_and_others(ids(reply)), status(reply)) == ((1, 4), "window")
        assert reply["hits"]["total"] == plain(index, body, params)["hits"]["total"]


@WITH_PIPELINES
def test_hybrid_pages_never_repeat(search, engine, make_varied, pipeline):
    index, params = make_varied(distinct=25), f"?search_pipeline={pipeline(MIN_MAX)}"
    body = asking(BY_BODY | {"window": 10}, query=hybrid(engine, pagination_depth=300))
    assert sorted(int(name) % 25 for name in listed(pages(search, index, body, 6, params))) == list(range(25))


@WITH_PIPELINES
def test_pagination_depth_is_a_limit(search, flood, pipeline):
    query = {"hybrid": {"queries": [BY_RANK, NOTHING], "pagination_depth": 203}}
    reply = search(flood, ask(query=query), f"?search_pipeline={pipeline(MIN_MAX)}")
    assert (copies_and_others(ids(reply)), status(reply)) == ((1, 3), "window")


@WITH_PIPELINES
@pytest.mark.parametrize("default", [False, True])
def test_truncate_hits_is_a_limit(search, engine, make_index, pipeline, default):
    name = pipeline({"response_processors": [{"truncate_hits": {"target_size": 12}}]})
    docs = {name: {"body": doc["body"], "rank": doc["rank"]} for name, doc in vectors(10, 20).items()}
    index = make_index(docs, MAPPINGS, {"search.default_pipeline": name} if default else {})
    reply = search(index, ask(), "" if default else f"?search_pipeline={name}")
    assert (ids(reply), status(reply)) == (["copy-0", *others(0, 2)], "window")


@WITH_PIPELINES
def test_a_pipeline_that_oversamples_and_cuts_back(search, flood, pipeline):
    definition = {
        "request_processors": [{"oversample": {"sample_factor": 2}}],
        "response_processors": [{"truncate_hits": {}}],
    }
    assert ids(search(flood, ask(), f"?search_pipeline={pipeline(definition)}")) == ["copy-0", *others(0, 9)]


@pytest.fixture(scope="module")
def one_segment(engine, make_index):
    """6,000 documents with 10 texts, in runs, numbered against the order in which they are stored."""
    index = make_index([{"body": words(1, 5, f"t{n // 600}x"), "serial": 6000 - n} for n in range(6000)], MAPPINGS)
    engine.http.ok("POST", f"/{index}/_forcemerge?max_num_segments=1")
    engine.http.ok("POST", f"/{index}/_refresh")
    return index


@pytest.mark.engines("os2", "os3")
@pytest.mark.parametrize("tracked", [{}, {"track_total_hits": False}, {"track_total_hits": 100}])
@pytest.mark.parametrize("query", [{"query": EVERY}, {"query": EVERY, "sort": "serial"}, {"sort": "serial"}])
def test_a_range_that_collects_only_as_many_as_are_asked_for(search, one_segment, query, tracked):
    body = asking(BY_BODY, **query, **tracked, _source=False)
    assert sorted(int(name) // 600 for name in ids(search(one_segment, body))) == list(range(10))
    paged = listed(search(one_segment, body | {"from": start, "size": 4}) for start in (0, 4, 8))
    assert sorted(int(name) // 600 for name in paged) == list(range(10))


@pytest.mark.engines("os2", "os3")
@pytest.mark.parametrize("tracked", [{}, {"track_total_hits": False}, {"track_total_hits": 100}])
def test_such_a_range_without_repeats_is_the_plain_page(search, plain, one_segment, tracked):
    body = asking({"measure": "equal", "fields": "serial"}, query=EVERY, **tracked)
    first, second = search(one_segment, body), search(one_segment, body | {"from": 10})
    assert first["hits"] == plain(one_segment, body)["hits"]
    assert len(set(listed([first, second]))) == 20
