"""A `search_after` is a place in the list, also where scores rise between its blocks."""

import itertools
from functools import partial

import pytest

from tests.support import numbered
from tests.support.corpus import BY_BODY, BY_RANK, ask, asking, ids, knn_query, status, vector_field, vector_settings
from tests.support.numbered import knn, named
from tests.support.pages import by_cursor, by_from, hits_of, ids_of

SORTED = {"sort": ["_score", {"price": "asc"}], "size": 5}
TOP_LEVEL_KNN = pytest.mark.engines("es8", "es9")
ANY_KNN = pytest.mark.engines("es8", "es9", "os3")


def nearest(k):
    return asking(BY_BODY, knn=knn(k), **SORTED)


def rises(hits):
    """The places whose hit scores more than the one before."""
    return [at for at, (a, b) in enumerate(itertools.pairwise(hits), 1) if b["sort"][0] > a["sort"][0]]


def assert_cursors_give_the_pages_of_from(send, body, length):
    """Returns the list, which has that length and is followed by an empty page."""
    pages = -(-length // body["size"]) + 1
    expected, replies = by_from(send, body, pages), by_cursor(send, body, pages)
    assert (len(hits_of(expected)), ids(expected[-1])) == (length, [])
    assert [ids(reply) for reply in replies] == [ids(reply) for reply in expected]
    assert hits_of(replies) == hits_of(expected)
    assert "error" not in map(status, replies)
    return hits_of(replies)


@pytest.fixture(scope="module")
def short_line(make_index):
    return make_index(*numbered.line(60, 3))


@pytest.fixture(scope="module")
def rising(engine, make_index):
    """Gives an index and a search in which a hit's score grows once it is among the neighbours.

    With `twins`, each document has another with the same sort values and an unrelated text.
    """

    def make(twins=False):
        docs, mappings = numbered.line(240, 12, vector_field(engine, 2))
        if twins:
            docs |= {f"twin-{n}": doc | {"body": numbered.text(f"twin{n // 12}")} for n, doc in docs.items()}
        neighbours = knn_query(engine, 15, [1, 0], "v")
        place = {"query": {"bool": {"should": [BY_RANK, neighbours]}}} if engine.opensearch else {"knn": knn(15)}
        return make_index(docs, mappings, vector_settings(engine)), ask({"window": 20}, **place, **SORTED)

    return make


@TOP_LEVEL_KNN
@pytest.mark.parametrize(("k", "length"), [(15, 15), pytest.param(60, 20, marks=pytest.mark.full)])
def test_cursors_reach_the_neighbours_that_stand_in_for_hidden_ones(search, short_line, k, length):
    hits = assert_cursors_give_the_pages_of_from(partial(search, short_line), nearest(k), length)
    assert [hit["_id"] for hit in hits] == named(*range(0, 3 * length, 3))


@TOP_LEVEL_KNN
def test_cursors_do_not_go_round_where_neighbours_stand_beside_a_query(search, make_index):
    send = partial(search, make_index(*numbered.line(240, 12)))
    hits = assert_cursors_give_the_pages_of_from(send, ask(knn=knn(15), **SORTED), 20)
    assert len({hit["_source"]["body"] for hit in hits}) == 20


@pytest.mark.full
@ANY_KNN
def test_every_entry_is_a_cursor_where_scores_rise(search, rising):
    index, body = rising()
    hits = hits_of(by_from(partial(search, index), body, 5))
    assert rises(hits)
    for at, hit in enumerate(hits, 1):
        reply = search(index, body | {"search_after": hit["sort"]})
        assert (reply["hits"]["hits"], status(reply)) == (hits[at : at + 5], "window"), at


@pytest.mark.full
@ANY_KNN
def test_where_scores_rise_a_cursor_that_names_no_entry_is_an_error(search, plain, rising):
    index, body = rising()
    hits = hits_of(by_from(partial(search, index), body, 5))
    at = rises(hits)[0]
    body |= {"search_after": [(hits[at - 1]["sort"][0] + hits[at]["sort"][0]) / 2, 1000]}
    reply = search(index, body)
    assert (status(reply), reply["hits"]) == ("error", plain(index, body)["hits"])


@pytest.mark.full
@ANY_KNN
def test_where_scores_rise_a_cursor_that_names_two_entries_is_an_error(search, plain, rising):
    index, body = rising(twins=True)
    hits = hits_of(by_from(partial(search, index), body, 9))
    cursors = [hit["sort"] for hit in hits]
    body |= {"search_after": next(cursor for cursor in cursors[rises(hits)[0] :] if cursors.count(cursor) == 2)}
    reply = search(index, body)
    assert (status(reply), reply["hits"]) == ("error", plain(index, body)["hits"])


@pytest.mark.full
@TOP_LEVEL_KNN
@pytest.mark.parametrize(("hidden", "page"), [(1, range(3, 18, 3)), (19, range(21, 36, 3)), (40, [42]), (43, [])])
def test_among_neighbours_the_list_goes_on_after_a_cursor_of_no_entry(search, plain, short_line, hidden, page):
    cursor = plain(short_line, nearest(60) | {"size": 60})["hits"]["hits"][hidden]["sort"]
    reply = search(short_line, nearest(15) | {"search_after": cursor})
    assert (ids(reply), status(reply)) == (named(*page), "window")


STEADY = {
    "by score": SORTED,
    "by a field": {"sort": [{"price": "asc"}], "size": 5},
    "filtered": SORTED | {"query": {"range": {"price": {"gte": 0}}}},
}


@pytest.fixture(scope="module")
def numbered_flood(make_index):
    return make_index(*numbered.flood())


@pytest.mark.full
@pytest.mark.parametrize("ranking", STEADY)
def test_cursors_give_the_pages_of_from(search, numbered_flood, ranking):
    hits = assert_cursors_give_the_pages_of_from(partial(search, numbered_flood), ask(**STEADY[ranking]), 21)
    assert [hit["_id"] for hit in hits] == named(0, *range(200, 220))


@pytest.mark.full
@pytest.mark.parametrize("ranking", STEADY)
@pytest.mark.parametrize(("gone", "first"), [(-1, 0), (100, 1), (207, 8), (218, 19), (220, 21)])
def test_the_list_goes_on_after_a_cursor_of_no_entry(search, numbered_flood, ranking, gone, first):
    """The cursor is before all matches, that of a hidden hit, that of a document filtered out, or after all."""
    body = ask(**STEADY[ranking], post_filter={"bool": {"must_not": {"term": {"price": gone if gone > 200 else -1}}}})
    values = {"by score": [1000 - gone, gone], "by a field": [gone], "filtered": [1, gone]}[ranking]
    listed = [name for name in named(0, *range(200, 220)) if name != str(gone)]
    reply = search(numbered_flood, body | {"search_after": values})
    assert (ids(reply), status(reply) != "error") == (listed[first : first + 5], True)


@pytest.mark.full
def test_a_cursor_that_names_several_entries_goes_on_after_them_as_the_engine_does(search, make_index):
    docs, mappings = numbered.unrelated(12)
    index = make_index({n: doc | {"rank": 9 - n // 3, "price": 0} for n, doc in docs.items()}, mappings)
    assert ids_of(by_cursor(partial(search, index), ask(**SORTED), 9)) == named(*range(5), *range(6, 11))
