"""Real stories against an independent solver that is given all the matches."""

import itertools
import math
from functools import cache

import numpy as np
import pytest
from scipy.sparse import csr_array

from tests.support.corpus import ids, report
from tests.support.oracle import best_total

pytestmark = pytest.mark.full

QUERIES = ["spokesman", "net", "april", "billion", "march"]


@pytest.fixture(scope="session")
def similarities(engine, reuters):
    """Eq. 4 for all pairs of a query's matches, from the statistics of the index that has one shard."""
    target = f"/{reuters(1)}/_mtermvectors?fields=body&term_statistics=true&positions=false&offsets=false"

    @cache
    def of(query):
        body = {"query": {"match": {"body": query}}, "size": 10_000, "_source": False}
        names, columns, cells = ids(engine.http.ok("POST", f"/{reuters(1)}/_search", body)), {}, []
        for row, doc in enumerate(engine.http.ok("POST", target, {"docs": [{"_id": name} for name in names]})["docs"]):
            vector = doc["term_vectors"]["body"]
            for term, found in vector["terms"].items():
                weight = max(math.log(vector["field_statistics"]["doc_count"] / (found["doc_freq"] + 1)), 1e-6)
                cells += [(row, columns.setdefault((term, n), len(columns)), weight) for n in range(found["term_freq"])]
        rows, cols, weights = zip(*cells, strict=True)
        weighted = csr_array((weights, (rows, cols)))
        shared = (weighted @ weighted.sign().T).toarray()
        joint = shared.diagonal()[:, None] + shared.diagonal() - shared
        return {name: at for at, name in enumerate(names)}, np.triu(shared / joint, 1)

    return of


def check_pages(search, index, plain, similar, options, size):
    names = {name: at for at, name in enumerate(ids(plain))}
    scores = [hit["_score"] for hit in plain["hits"]["hits"]]
    allowed, totals = np.ones(len(scores), bool), []
    for start in (0, size):
        body = {"query": plain["query"], "size": size, "from": start, "_source": False}
        replies = [
            search(index, body | {"ext": {"diversify": options | {"prefilter": prefilter}}})
            for prefilter in ("auto", "none", "minhash")
        ]
        assert all(ids(reply) == ids(replies[0]) and report(reply)["optimal"] for reply in replies)
        page = [names[name] for name in ids(replies[0])]
        assert len(set(page)) == size
        assert allowed[page].all()
        assert not similar[np.ix_(page, page)].any()
        totals.append((report(replies[0])["score"], allowed.copy()))
        assert totals[-1][0] == pytest.approx(sum(scores[at] for at in page))
        allowed &= ~similar[page].any(axis=0)
        allowed[page] = False
    edges = np.argwhere(np.triu(similar))
    for total, free in totals:
        assert total == pytest.approx(best_total(scores, edges, size, free), rel=1e-7)


@pytest.mark.parametrize(
    ("shards", "query"),
    [(3, "april"), *(pytest.param(1, each, marks=pytest.mark.engines("es8")) for each in QUERIES)],
)
@pytest.mark.engines("es8", "os2")
def test_the_total_is_the_independent_solvers(search, engine, reuters, similarities, query, shards):
    rows, values = similarities(query)
    body = {"query": {"match": {"body": query}}, "size": 10_000, "_source": False}
    plain = engine.http.ok("POST", f"/{reuters(shards)}/_search", body) | body
    order = [rows[name] for name in ids(plain)]
    for threshold, size in itertools.product((0.4, 0.6), (10, 100)):
        similar = ((values > threshold) | (values > threshold).T)[np.ix_(order, order)]
        check_pages(search, reuters(shards), plain, similar, {"fields": "body", "threshold": threshold}, size)


@pytest.mark.engines("es8", "os2")
def test_a_common_word_is_proved_after_a_few_hits(search, reuters):
    body = {"query": {"match": {"body": "said"}}, "track_total_hits": True, "ext": {"diversify": {"fields": "body"}}}
    reply = search(reuters(1), body)
    assert reply["hits"]["total"]["value"] >= 15_000
    assert (len(ids(reply)), report(reply)["optimal"]) == (10, True)
    assert report(reply)["examined"] <= 200
