"""A ranking that a few values own is read on without them, and the pages stay those of reading every hit."""

import random

import pytest

from tests.support.corpus import BY_BODY, BY_RANK, asking, ids, report, status, words
from tests.support.oracle import best_total
from tests.support.watched import endpoint

pytestmark = pytest.mark.full_except("os2")

KEYWORD = {"type": "keyword"}
MAPPINGS = {
    "properties": {
        **dict.fromkeys(("seller", "town"), KEYWORD),
        # No filter is trusted on this one, so it gives the pages of reading every hit.
        "unfiltered": KEYWORD | {"null_value": "never"},
        "lowered": KEYWORD | {"normalizer": "lowercase"},
        "short": KEYWORD | {"ignore_above": 3},
        "named": {"type": "text", "fields": {"keyword": KEYWORD | {"ignore_above": 256}}},
        "number": {"type": "long"},
        "body": {"type": "text"},
        "rank": {"type": "float"},
        "serial": {"type": "integer"},
    }
}


def shop(rng, count=500):
    """Three sellers, mixed or one after the other, and a few hits of others. Some texts repeat, and many ranks tie."""
    in_turn, texts, docs = rng.random() < 0.5, rng.choice([3, 40, 1000]), []
    for n in range(count):
        seller = ["abc"[n * 3 // count] if in_turn else rng.choice("aaaabbc")]
        if rng.random() < 0.02:
            seller = rng.choice([[], ["d"], ["e"], ["a", "d"], ["b", "c"]])
        first = rng.randrange(texts) * 2
        doc = {"body": words(first, first + 9), "rank": (count - n) // rng.choice([1, 1, 2]) // 7, "serial": n}
        docs.append(doc | {"seller": seller, "unfiltered": seller, "town": rng.choice("xxxxy")})
    return docs


def capped(field, most=1, **more):
    return {"measure": "equal", "fields": field, "max": most, **more}


def is_thinned(watched):
    return any(endpoint(request) == "_search" and b"must_not" in request.body for request in watched.tap.requests)


def test_the_pages_are_those_of_reading_every_hit(watched, make_index, chosen_seed):
    rng, thinned = random.Random(chosen_seed), 0
    index = make_index(shop(rng), MAPPINGS, shards=rng.choice([1, 3]))
    for number in range(8):
        cap, text = {"most": rng.choice([1, 2, 3]), "per": rng.choice(["list", "list", "page"])}, rng.random() < 0.5
        extras = [
            {},
            {},
            {"keep_top": 2},
            {"hide_like": ["3"]},
            {"algorithm": "greedy"},
            {"k": 4},
            {"total": "distinct"},
        ]
        extra, towns = rng.choice(extras) | {"window": 5}, ["town"] * (cap["most"] > 1 and rng.random() < 0.3)
        sort = rng.choice([None, ["_score", "serial"], ["_score", "serial"], [{"serial": "desc"}]])
        body = {"query": BY_RANK, "size": rng.choice([3, 10]), "_source": False} | ({"sort": sort} if sort else {})
        body |= {"post_filter": {"range": {"serial": {"gt": 4}}}} if rng.random() < 0.3 else {}
        for page in range(3):
            replies = []
            for field in ("unfiltered", "seller"):
                rule = capped([field, *towns], **cap)
                replies.append(
                    watched.search(index, asking((BY_BODY | {"also": [rule]} if text else rule) | extra, **body))
                )
                assert field == "seller" or not is_thinned(watched)
            whole, ours = replies
            thinned += is_thinned(watched)
            assert (ours["hits"], status(ours)) == (whole["hits"], status(whole)), (
                number,
                page,
                cap,
                text,
                extra,
                body,
            )
            assert report(ours)["score"] == report(whole)["score"]
            if not ids(ours):
                break
            body |= {"search_after": ours["hits"]["hits"][-1]["sort"]} if sort else {"from": (page + 1) * body["size"]}
    assert thinned


@pytest.fixture(scope="module")
def owned(make_index):
    """One seller after the other owns the ranking. The very last hit is of a fourth."""
    docs = [{"rank": 5000 - n, "seller": "abcd"[n // 400]} for n in range(1201)]
    for doc in docs:
        seller = doc["seller"]
        doc |= {"named": seller, "number": ord(seller), "short": seller * 4, "lowered": seller.upper()}
    return make_index(docs, MAPPINGS, shards=2)


@pytest.mark.parametrize(
    ("field", "is_spared"),
    [
        ("seller", True),
        ("named.keyword", True),
        ("number", True),
        ("named", False),
        ("short", False),
        ("lowered", False),
    ],
)
def test_hits_that_no_page_could_show_are_not_read_where_a_filter_is_exact(watched, owned, field, is_spared):
    reply = watched.search(owned, asking(capped(field, 2), query=BY_RANK))
    assert (ids(reply), status(reply)) == (["0", "1", "400", "401", "800", "801", "1200"], "optimal")
    assert report(reply)["examined"] < 150 if is_spared else report(reply)["examined"] == 1201
    assert report(reply)["hidden"] == report(reply)["examined"] - 7


def test_a_change_before_the_first_hits_are_read_again_is_taken_in(watched, engine, make_index):
    index = make_index([{"seller": "a", "rank": 1000 - n} for n in range(400)], MAPPINGS)

    def write_before_the_snapshot(request):
        if request.method == "POST" and endpoint(request) in ("_pit", "point_in_time"):
            engine.http.ok("PUT", f"/{index}/_doc/new?refresh", {"seller": "b", "rank": 2000})

    watched.tap.intercept = write_before_the_snapshot
    reply = watched.search(index, asking(capped("seller"), query=BY_RANK))
    assert (ids(reply), status(reply)) == (["new", "0"], "optimal")


def test_hidden_hits_that_were_not_read_make_their_total_a_lower_bound(watched, owned):
    reply = watched.search(owned, asking(capped("seller", show_similar=1), query=BY_RANK))
    total = reply["hits"]["hits"][0]["inner_hits"]["similar"]["hits"]["total"]
    assert (total["relation"], 0 < total["value"] < 399) == ("gte", True)


def test_a_value_is_read_further_when_its_next_hit_makes_a_better_set(watched, make_index):
    """All of seller a's first hits repeat the only hit of b, and its last one does not."""
    docs = [{"seller": "a", "body": "same words", "rank": 1000 - n} for n in range(300)]
    docs += [{"seller": "a", "body": "other", "rank": 600}, {"seller": "b", "body": "same words", "rank": 500}]
    docs += [{"seller": "c", "body": "same words", "rank": 1}]
    reply = watched.search(make_index(docs, MAPPINGS), asking(BY_BODY | {"also": [capped("seller")]}, query=BY_RANK))
    repeats = [[n for n, doc in enumerate(docs) if doc["body"] != "other"], 1]
    best = best_total([doc["rank"] for doc in docs], [], 10, [True] * len(docs), [repeats, [range(301), 1]])
    assert (ids(reply), status(reply), report(reply)["score"], is_thinned(watched)) == (
        ["300", "301"],
        "optimal",
        best,
        True,
    )


def test_indices_that_index_a_value_differently_are_read_whole(watched, make_index):
    """A filter for A would also take the other index's a, which is another value."""
    upper = make_index([{"seller": "A", "rank": 500 - n} for n in range(200)], MAPPINGS)
    lowering = {"properties": MAPPINGS["properties"] | {"seller": MAPPINGS["properties"]["lowered"]}}
    both = f"{upper},{make_index({'last': {'seller': 'a', 'rank': 1}}, lowering)}"
    for is_refused in (False, True):
        watched.tap.intercept = lambda request, r=is_refused: (
            (403, {}, {}) if r and endpoint(request) == "mappings" else None
        )
        reply = watched.search(both, asking(capped("seller"), query=BY_RANK), headers={"X-Refused": str(is_refused)})
        assert (ids(reply), status(reply)) == (["0", "last"], "optimal")


@pytest.mark.parametrize("field", ["seller", "lowered"])
def test_without_the_mapping_elasticsearch_still_leaves_values_out(watched, engine, owned, field):
    watched.tap.intercept = lambda request: (403, {}, {}) if endpoint(request) == "mappings" else None
    reply = watched.search(owned, asking(capped(field), query=BY_RANK))
    assert (ids(reply), status(reply)) == (["0", "400", "800", "1200"], "optimal")
    assert is_thinned(watched) != engine.opensearch


def test_a_filter_that_is_refused_leaves_the_usual_way(watched, owned):
    refusal = 400, {}, {"error": {"type": "too_many_clauses", "reason": "no"}, "status": 400}
    watched.tap.intercept = lambda request: refusal if b'"post_filter"' in request.body else None
    reply = watched.search(owned, asking(capped("seller"), query=BY_RANK))
    assert (ids(reply), status(reply), report(reply)["examined"]) == (["0", "400", "800", "1200"], "optimal", 1201)


def test_a_limit_that_stops_the_reading_of_a_wanted_value_is_named(start_proxy, make_index):
    docs = [{"seller": "a", "body": "same words", "rank": 1000 - n} for n in range(300)]
    docs += [{"seller": "a", "body": "other", "rank": 600}, {"seller": "b", "body": "same words", "rank": 500}]
    body = asking(BY_BODY | {"also": [capped("seller")]}, query=BY_RANK)
    reply = start_proxy(limits={"max_depth": 200}).http.ok("POST", f"/{make_index(docs, MAPPINGS)}/_search", body)
    assert (ids(reply), status(reply)) == (["0"], "max_depth")
    assert report(reply)["upper_bound"] >= 1100
