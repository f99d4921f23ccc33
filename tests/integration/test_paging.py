"""Pages against brute force, and reading deep without losing a tied hit."""

import random
from collections import Counter
from functools import cache

import pytest

from tests.support.corpus import BY_RANK, MAPPINGS, ask, flood, ids, others, report, words
from tests.support.oracle import diversified_list, idf_of, jaccard


def random_documents(rng, count):
    return [
        {
            "body": " ".join(rng.choices("abcdefg", k=rng.randint(2, 6))),
            "rank": rng.choice([0, 1, 2, 2, 3, 5]),
            "serial": n,
        }
        for n in range(count)
    ]


@pytest.mark.parametrize("seed", range(4))
def test_pages_are_the_blocks_that_brute_force_finds(search, engine, make_index, seed):
    rng = random.Random(seed)
    docs = random_documents(rng, 24)
    index = make_index(docs, MAPPINGS, shards=rng.choice([1, 3]))
    plain = engine.http.ok("POST", f"/{index}/_search", {"query": BY_RANK, "size": 100})
    bags = [Counter(hit["_source"]["body"].split()) for hit in plain["hits"]["hits"]]
    scores = [hit["_score"] for hit in plain["hits"]["hits"]]
    for weighting, weight in (("none", lambda _: 1), ("idf", idf_of(bags))):
        k, threshold = rng.choice([1, 2, 3]), rng.choice([0.31, 0.41, 0.61])
        similar = cache(lambda a, b, w=weight, t=threshold: jaccard(bags[a], bags[b], w) > t)
        expected = [ids(plain)[at] for block in diversified_list(scores, similar, k) for at in block]
        for start in range(len(expected) + 1):
            options = {"k": k, "weighting": weighting, "threshold": threshold}
            options |= {"algorithm": rng.choice(["cut", "dp", "astar"]), "prefilter": rng.choice(["none", "minhash"])}
            reply = search(index, ask(options, size=2, **{"from": start}))
            assert (ids(reply), report(reply)["optimal"]) == (expected[start : start + 2], True), (options, start)


def test_one_shard_and_three_give_the_same_page(search, make_index):
    rng = random.Random(7)
    vocabulary = [f"t{n}" for n in range(40) for _ in range(1 + 40 // (n + 1))]
    docs = [{"body": " ".join(rng.choices(vocabulary, k=12)), "rank": 500 - n} for n in range(300)]
    body = ask({"weighting": "idf", "threshold": 0.2}, size=20)
    one, three = (search(make_index(docs, MAPPINGS, shards=shards), body) for shards in (1, 3))
    assert ids(one) == ids(three)
    assert report(one) == report(three)
    assert report(one)["hidden"] > 5


@pytest.mark.parametrize("result_window", [10_000, 40])
def test_no_tied_hit_is_lost_across_indices_and_shards(search, make_index, result_window):
    def docs(side):
        return {f"{side}{n}": {"body": f"only{side}{n}" if n % 10 == 0 else "copy", "rank": 1} for n in range(150)}

    settings = {"max_result_window": result_window}
    both = ",".join(make_index(docs(side), MAPPINGS, settings, shards=3) for side in "ab")
    reply = search(both, ask(size=40))
    assert (len(ids(reply)), report(reply)["examined"], report(reply)["optimal"]) == (31, 300, True)
    paged = [name for start in range(0, 36, 4) for name in ids(search(both, ask(size=4, **{"from": start})))]
    assert paged == ids(reply)


def test_tied_hits_keep_the_plain_order_at_every_depth(search, engine, make_index):
    docs = [{"body": f"only{n}" if n % 7 == 0 else "copy", "rank": 1} for n in range(200)]
    both = ",".join(make_index(docs if n else docs[:90], MAPPINGS, shards=2 + n) for n in range(2))
    seen, expected = set(), []
    for hit in engine.http.ok("POST", f"/{both}/_search", {"query": BY_RANK, "size": 300})["hits"]["hits"]:
        expected += [] if hit["_source"]["body"] in seen else [hit]
        seen.add(hit["_source"]["body"])
    assert search(both, ask(size=50))["hits"]["hits"] == expected


def test_a_sort_reads_past_the_result_window(search, make_index):
    index = make_index(flood(), MAPPINGS, {"max_result_window": 30}, shards=2)
    assert ids(search(index, ask(sort=["group", {"rank": "desc"}], size=4))) == [
        "copy-0",
        "other-0",
        "other-3",
        "other-6",
    ]


def test_a_deep_search_pages_on_a_point_in_time_and_aggregates_once(start_proxy, tap, engine, make_index):
    index = make_index(flood(), MAPPINGS)
    http = start_proxy(upstream={"hosts": [tap.url]}).http
    body = ask(aggs={"groups": {"terms": {"field": "group"}}})
    reply = http.ok("POST", f"/{index}/_search?preference=mine&ignore_unavailable=true&typed_keys", body)
    assert ids(reply) == ["copy-0", *others(0, 9)]
    assert reply["aggregations"]["sterms#groups"]["buckets"][0] == {"key": "copy", "doc_count": 200}
    searches = [request.json for request in tap.requests if request.path.split("?")[0].endswith("/_search")]
    assert ["aggs" in sent for sent in searches] == [True] + [False] * (len(searches) - 1)
    assert ["pit" in sent for sent in searches] == [False] + [True] * (len(searches) - 1)
    assert ("from" if engine.opensearch else "search_after") in searches[-1]
    assert tap.requests[-1].method == "DELETE"
    assert not any(request.path == "/" for request in tap.requests)


def test_many_matches_are_proved_after_a_few(search, make_index):
    index = make_index([{"body": "all " + words(1, 4, f"t{n // 3}x"), "rank": n} for n in range(15_000)], MAPPINGS)
    reply = search(index, ask(track_total_hits=True))
    assert ids(reply) == [str(14_999 - 3 * n) for n in range(10)]
    assert (reply["hits"]["total"]["value"], report(reply)["optimal"]) == (15_000, True)
    assert report(reply)["examined"] <= 200
