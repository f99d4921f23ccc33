"""Which hits are shown, and what the report says of them."""

import pytest

from tests.support.corpus import BY_RANK, MAPPINGS, ask, ids, others, report, words

ONE_COPY_AND_NINE = ["copy-0", *others(0, 9)]


def test_the_plain_search_repeats_itself(search, flood):
    reply = search(flood, {"query": BY_RANK})
    assert ids(reply) == [f"copy-{n}" for n in range(10)]
    assert "ext" not in reply


@pytest.mark.parametrize("algorithm", ["cut", "dp", "astar"])
def test_two_good_hits_beat_the_best_one(search, path, algorithm):
    reply = search(path, ask({"algorithm": algorithm}, size=2))
    assert ids(reply) == ["A", "C"]
    assert report(reply) == {"optimal": True, "score": 14, "upper_bound": 14, "examined": 3, "hidden": 1}


def test_greedy_takes_the_best_one_and_claims_no_proof(search, path):
    reply = search(path, ask({"algorithm": "greedy"}, size=2))
    assert ids(reply) == ["B"]
    assert (report(reply)["optimal"], report(reply)["reason"]) == (False, "greedy")
    assert report(reply)["upper_bound"] >= 14


def test_page_two_shows_nothing_similar_to_page_one(search, path):
    assert ids(search(path, ask(size=1))) == ["B"]
    second = search(path, ask(size=1, **{"from": 1}))
    assert (ids(second), report(second)["optimal"]) == ([], True)


def test_k_sets_the_block_apart_from_size(search, path):
    assert [ids(search(path, ask({"k": 2}, size=1, **{"from": n}))) for n in range(3)] == [["A"], ["C"], []]


def test_similar_means_strictly_above(search, make_index):
    index = make_index({"a": {"body": words(1, 8), "rank": 2}, "b": {"body": words(3, 10), "rank": 1}}, MAPPINGS)
    assert ids(search(index, ask({"threshold": 0.6}))) == ["a", "b"]
    assert ids(search(index, ask({"threshold": 0.599}))) == ["a"]


@pytest.mark.parametrize("prefilter", ["auto", "none", "minhash"])
def test_a_flood_of_copies_leaves_a_full_page(search, flood, prefilter):
    reply = search(flood, ask({"prefilter": prefilter}))
    assert ids(reply) == ONE_COPY_AND_NINE
    assert (report(reply)["optimal"], report(reply)["hidden"]) == (True, 199)
    assert report(reply)["score"] == report(reply)["upper_bound"] == sum(h["_score"] for h in reply["hits"]["hits"])


def test_the_list_ends_at_the_first_empty_page(search, flood):
    pages = [ids(search(flood, ask(**{"from": start}))) for start in (10, 20, 30)]
    assert pages == [others(9, 19), ["other-19"], []]


def test_search_after_continues_the_list(search, flood):
    sort = ["_score", {"serial": "asc"}]
    first = search(flood, ask(sort=sort))
    second = search(flood, ask(sort=sort, search_after=first["hits"]["hits"][-1]["sort"]))
    assert (ids(first), ids(second)) == (ONE_COPY_AND_NINE, others(9, 19))
    assert report(second)["optimal"]
    assert ids(search(flood, ask(sort=sort, search_after=[1, 219]))) == []


def test_a_cursor_among_hidden_hits_starts_at_the_next_shown_one(search, flood):
    reply = search(flood, ask(sort=["_score", "serial"], search_after=[99_950, 50]))
    assert ids(reply) == others(0, 10)


def test_scores_of_zero_still_fill_the_page(search, flood):
    reply = search(flood, ask(query={"bool": {"filter": {"exists": {"field": "body"}}}}))
    assert ids(reply) == ONE_COPY_AND_NINE
    assert (report(reply)["optimal"], report(reply)["score"]) == (True, 0)


def test_a_field_sort_keeps_each_hit_unless_similar_to_an_earlier_one(search, flood, path):
    reply = search(flood, ask(sort=[{"serial": "desc"}], size=30))
    assert ids(reply) == [*reversed(others(0, 20)), "copy-199"]
    assert (report(reply)["optimal"], report(reply)["reason"]) == (False, "sorted")
    assert ids(search(flood, ask(), "?sort=serial:asc")) == ONE_COPY_AND_NINE
    assert ids(search(flood, ask(sort="serial", search_after=[208]))) == others(9, 19)
    assert ids(search(path, ask(sort={"rank": "desc"}))) == ["B"]


def test_no_match_is_an_empty_page(search, flood):
    reply = search(flood, ask(query={"match": {"body": "nothing"}}))
    assert (ids(reply), report(reply)["optimal"], report(reply)["examined"]) == ([], True, 0)


RESCORE = {"window_size": 5, "query": {"rescore_query": {"match_all": {}}, "query_weight": 1e-6}}


def test_rescore_is_diversified_within_the_first_window_that_fills_the_page(search, flood):
    reply = search(flood, ask({"window": 210}, rescore=RESCORE))
    assert (len(ids(reply)), report(reply)["reason"], report(reply)["examined"]) == (10, "window", 210)
    assert sum(name.startswith("copy") for name in ids(reply)) == 1


def test_a_window_that_holds_every_match_is_a_proof(search, flood):
    assert report(search(flood, ask({"window": 500}, rescore=RESCORE)))["optimal"]


def test_collapse_keeps_its_inner_hits(search, engine, flood):
    collapse = {"field": "group", "inner_hits": {"name": "rest", "size": 2}}
    reply = search(flood, ask(collapse=collapse))
    assert (
        reply["hits"] == engine.http.ok("POST", f"/{flood}/_search", {"query": BY_RANK, "collapse": collapse})["hits"]
    )
    assert report(reply)["reason"] == "window"


@pytest.mark.engines("es8", "es9")
def test_a_retriever_is_read_as_far_as_it_allows(search, flood):
    standard = {"standard": {"query": BY_RANK}}
    rescorer = {"rescorer": {"retriever": standard, "rescore": RESCORE | {"window_size": 203}}}
    for retriever, examined, shown in ((standard, 210, 10), (rescorer, 203, 4)):
        reply = search(flood, {"retriever": retriever, "ext": ask({"window": 210})["ext"]})
        assert (len(ids(reply)), report(reply)["examined"], report(reply)["reason"]) == (shown, examined, "window")


@pytest.mark.engines("os3")
def test_script_fields_come_as_the_engine_sends_them(search, engine, flood):
    body = {"query": BY_RANK, "script_fields": {"double": {"script": "doc['rank'].value * 2"}}}
    own = engine.http.ok("POST", f"/{flood}/_search", body | {"size": 220})["hits"]["hits"]
    assert search(flood, ask(**body))["hits"]["hits"] == [own[0], *own[200:209]]


def test_a_field_named_like_a_windowed_clause_is_an_ordinary_field(search, flood):
    query = {"bool": {"must": BY_RANK, "must_not": {"term": {"hybrid": "knn"}}}}
    assert report(search(flood, ask(query=query)))["optimal"]


def test_unseeded_random_scores_come_from_one_snapshot(search, make_index):
    index = make_index([{"body": words(1, 5, f"t{n % 12}x" if n < 12 else "same")} for n in range(400)])
    reply = search(index, ask(query={"function_score": {"random_score": {}}}, size=13))
    assert len({hit["_source"]["body"] for hit in reply["hits"]["hits"]}) == 13
    assert report(reply)["optimal"]


def test_an_early_end_is_partial(search, flood):
    assert report(search(flood, ask(terminate_after=205)))["reason"] == "partial"


@pytest.mark.engines("os3")
@pytest.mark.parametrize("by_default", [False, True])
def test_a_search_pipeline_is_a_window(search, engine, make_index, by_default):
    index = make_index([{"body": words(1, 5, f"t{n // 2}x"), "rank": 50 - n} for n in range(50)], MAPPINGS)
    engine.http.ok(
        "PUT", f"/_search/pipeline/{index}", {"response_processors": [{"truncate_hits": {"target_size": 8}}]}
    )
    if by_default:
        engine.http.ok("PUT", f"/{index}/_settings", {"index.search.default_pipeline": index})
    reply = search(index, ask(), "" if by_default else f"?search_pipeline={index}")
    assert (ids(reply), report(reply)["reason"]) == (["0", "2", "4", "6"], "window")
