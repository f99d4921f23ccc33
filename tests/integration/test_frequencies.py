"""Frequencies are asked for only where they can change an edge, and estimated only where counting is dear."""

import random
import threading
import time
from collections import Counter

import pytest

from tests.support import oracle
from tests.support.corpus import BY_RANK, MAPPINGS, ask, asking, ids, report, status, words
from tests.support.indices import make_index as make_index_on
from tests.support.metrics import eventually
from tests.support.watched import Watched, watching

pytestmark = pytest.mark.full_except("es8")

IDF = {"weighting": "idf"}
TOPICS = 12


def stories():
    """In each topic, eight texts that overlap to every degree, in terms of all frequencies."""
    rng = random.Random(0)
    docs = {}
    for topic in range(TOPICS):
        terms = [*(f"t{topic}w{n}" for n in range(8)), *(f"c{rng.randrange(20)}" for _ in range(8))]
        for n in range(8):
            body = " ".join(term for term in terms if rng.random() < 0.8)
            docs[f"{topic}-{n}"] = {"body": body, "group": str(topic), "rank": rng.randint(1, 10_000)}
    return docs


STORIES = stories()
TERMS = {name: Counter(doc["body"].split()) for name, doc in STORIES.items()}
WEIGHT = oracle.idf_of(list(TERMS.values()))


@pytest.fixture(scope="module")
def index(make_index):
    plain = {
        f"plain-{n}": {"title": words(1, 9, f"p{n // 2}x"), "group": f"p{n // 8}", "rank": 99 - n} for n in range(16)
    }
    return make_index(STORIES | plain, MAPPINGS, shards=2)


def about(group, **options):
    return ask(IDF | options, query={"bool": {"must": BY_RANK, "filter": {"term": {"group": group}}}}, size=3)


def similarity(a, b):
    return oracle.jaccard(TERMS[a], TERMS[b], WEIGHT)


def best_page(topic, threshold=0.6):
    names = sorted((name for name in STORIES if name.startswith(f"{topic}-")), key=lambda name: -STORIES[name]["rank"])
    scores = [STORIES[name]["rank"] for name in names]
    blocks = oracle.diversified_list(scores, lambda a, b: similarity(names[a], names[b]) > threshold, 3)
    return [names[at] for at in blocks[0]]


def test_a_new_search_whose_edges_need_no_frequency_is_one_request(watched, index):
    watched.search(index, about("p0", fields="title"))
    assert "_termvectors" not in watched.calls
    reply = watched.search(index, about("p1", fields="title"))
    assert (ids(reply), status(reply)) == (["plain-8", "plain-10", "plain-12"], "optimal")
    assert watched.calls == ["_search"]


def test_the_page_is_exact_whatever_is_known_already(watched, index):
    for topic in range(TOPICS):
        for threshold in (0.9137, 0.6137, 0.4137):
            reply = watched.search(index, about(str(topic), threshold=threshold))
            assert (ids(reply), status(reply)) == (best_page(topic, threshold), "optimal")
            assert "estimated" not in report(reply)


@pytest.mark.parametrize("threshold", [0, 0.4137])
def test_a_reported_similarity_is_exact_where_the_edge_needed_no_frequency(watched, index, threshold):
    for topic in range(4):
        reply = watched.search(index, about(str(topic), threshold=threshold, show_similar=10))
        found = {
            (hit["_id"], hidden["_id"]): hidden["_similarity"]
            for hit in reply["hits"]["hits"]
            for hidden in hit["inner_hits"]["similar"]["hits"]["hits"]
        }
        assert found
        assert found == pytest.approx({pair: similarity(*pair) for pair in found}, abs=1e-6)


@pytest.mark.full
@pytest.mark.engines("es8")
def test_frequencies_that_have_expired_are_counted_again(engine, make_index):
    index = make_index([{"body": f"shared only{n}", "rank": 9 - n, "group": "g"} for n in range(2)], MAPPINGS)
    with watching(engine.url, cache={"ttl": "300ms"}) as watched:
        assert ids(watched.search(index, about("g", threshold=0.2))) == ["0"]
        for n in range(8):
            engine.http.ok("PUT", f"/{index}/_doc/more{n}?refresh", {"body": "shared"})
        time.sleep(0.3)
        assert ids(watched.search(index, about("g", threshold=0.2))) == ["0", "1"]


@pytest.mark.full
@pytest.mark.engines("es8")
@pytest.mark.parametrize("step", ["_termvectors", "_mtermvectors"])
def test_work_done_before_a_time_out_is_kept(engine, index, flood, step):
    release, seen = threading.Event(), []

    def hold(request):
        if f"/{step}" in request.path:
            seen.append(request)
            if step == "_termvectors" or len(seen) > 1:
                release.wait(30)

    with watching(engine.url, limits={"timeout": "1s"}) as watched:
        watched.tap.intercept = hold
        target, body = (index, about("0")) if step == "_termvectors" else (flood, ask({"analyzer": "engine"}, size=150))
        assert "limits.timeout" in report(watched.search(target, body))["message"]
        release.set()
        if step == "_termvectors":
            # The count ends in the background. Any further one gets no answer, so only that one can give the page.
            watched.tap.intercept = lambda request: watched.tap.STALL if step in request.path else None
            eventually(lambda: status(watched.search(target, body)) == "optimal" and watched.calls == ["_search"])
            assert ids(watched.search(target, body)) == best_page(0)
        else:
            assert status(watched.search(target, body)) == "optimal"
            # The requests for one window go out together, so any of them may have been the one that was answered.
            kept = {doc["_id"] for doc in seen[0].json["docs"]}
            asked = [doc["_id"] for each in watched.tap.requests if step in each.path for doc in each.json["docs"]]
            assert kept and kept.isdisjoint(asked)
            assert len(kept) + len(asked) == 220


MOST_EXACT = 100_000
WAYS = {
    "nested": (
        "parts.body",
        {"properties": {"parts": {"type": "nested", "properties": {"body": {"type": "text"}}}}},
        2,
    ),
    "routed": ("body", {"_routing": {"required": True}, "properties": {"body": {"type": "text"}}}, 2),
    "sharded": ("body", {"properties": {"body": {"type": "text"}}}, 129),
}


def many_texts():
    """Two to compare, then others whose terms are common, rare, or only in the newest documents."""
    rng = random.Random(0)
    texts = ["all half tenth late rare", "all half late hundredth unique"]
    for n in range(2, MOST_EXACT):
        odds = {"all": 1, "half": 0.5, "tenth": 0.1, "hundredth": 0.01, "rare": 0.001, "late": n > 0.75 * MOST_EXACT}
        texts.append(" ".join(term for term, chance in odds.items() if rng.random() < chance))
    return texts


@pytest.mark.full
@pytest.mark.engines("es8", "os3")
@pytest.mark.parametrize("way", WAYS)
def test_counts_are_exact_up_to_100_000_documents_and_estimated_beyond(watched, engine, way):
    (field, mappings, shards), texts = WAYS[way], many_texts()

    def source(n, text):
        placed = {"parts": [{"body": text}]} if way == "nested" else {"body": text}
        return placed | ({"_routing": str(n % 50)} if way == "routed" else {})

    def weighed(caller):
        options = {"fields": field, "threshold": 0, "show_similar": 1}
        reply = caller.search(index, asking(options, query={"ids": {"values": ["0", "1"]}}))
        assert status(reply) == "optimal", report(reply)
        assert len(caller.calls) < 10
        [hit] = reply["hits"]["hits"]
        return hit["inner_hits"]["similar"]["hits"]["hits"][0]["_similarity"], report(reply).get("estimated", False)

    terms = [Counter(text.split()) for text in texts]
    exact = oracle.jaccard(terms[0], terms[1], oracle.idf_of(terms))
    docs = [source(n, text) for n, text in enumerate(texts)]
    index = make_index_on(engine.http, docs, mappings, {"refresh_interval": -1, "translog.durability": "async"}, shards)
    try:
        assert weighed(watched) == (pytest.approx(exact, abs=1e-6), False)
        engine.http.ok("PUT", f"/{index}/_doc/more?routing=0&refresh", {})
        callers = [Watched(watched.proxy, watched.tap) for _ in range(3)]
        assert (
            weighed(callers[0]) == weighed(callers[0]) == weighed(callers[1]) == (pytest.approx(exact, rel=0.1), True)
        )
        alone = asking({"fields": field}, query={"ids": {"values": ["0"]}})
        assert report(callers[2].search(index, alone))["estimated"]
        assert "estimated" not in report(
            callers[2].search(index, alone | asking({"fields": field, "weighting": "none"}))
        )
    finally:
        engine.http.delete(f"/{index}")
