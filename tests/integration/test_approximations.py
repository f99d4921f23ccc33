"""Searches that the engine answers approximately, so that asking for more hits changes the first ones."""

from functools import partial

import pytest

from tests.support import numbered
from tests.support.corpus import BY_BODY, asking
from tests.support.numbered import knn, named
from tests.support.pages import by_from, hits_of, ids_of

pytestmark = pytest.mark.full

# OpenSearch 3 runs each of these as a range that stops once it has enough hits.
RANGES = {
    "term": ({"query": {"term": {"at": "2026-03-01"}}, "track_total_hits": False}, ""),
    "match": ({"query": {"match": {"at": "2026-03-01"}}, "track_total_hits": 100}, ""),
    "q": ({"track_total_hits": False}, "?q=price:%5B0%20TO%20*%5D"),
    "range": ({"query": {"range": {"price": {"gte": 0}}}, "track_total_hits": False}, ""),
}


@pytest.fixture(scope="module")
def rough(engine, make_index):
    index = make_index(*numbered.rough())
    engine.http.ok("POST", f"/{index}/_forcemerge?max_num_segments=1")
    engine.http.ok("POST", f"/{index}/_refresh")
    return index


@pytest.mark.parametrize("form", RANGES)
def test_the_pages_of_a_range_have_each_hit_once(search, rough, form):
    body, params = RANGES[form]
    names = ids_of(by_from(partial(search, rough, params=params), asking(BY_BODY, **body), 4))
    assert (len(names), len(set(names))) == (31, 31)
    assert set(names) > set(named(*range(0, 3000, 100)))


@pytest.mark.engines("es8", "es9")
@pytest.mark.parametrize("settings", [{"max_result_window": 50}, {}], ids=["narrow", "default"])
def test_the_pages_of_two_knn_searches_repeat_nothing_whatever_the_result_window(search, make_index, settings):
    index = make_index(*numbered.line(120, 2), settings)
    replies = by_from(partial(search, index), asking(BY_BODY, knn=[knn(20, "v"), knn(20, "w")]), 3)
    texts = [hit["_source"]["body"] for hit in hits_of(replies)]
    assert len(set(texts)) == len(texts) >= 10, ids_of(replies)
