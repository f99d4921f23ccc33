"""`keep_apart`, `prefer`, `per: page` and `near` on the fields and limits that generated searches do not meet."""

import pytest

from tests.support import numbered
from tests.support.corpus import BY_RANK, ask, asking, ids, reason_of, report, status, words
from tests.support.numbered import KEYWORD, TEXT, named

pytestmark = pytest.mark.full_except("es8")

DATE, LONG, POINT = {"type": "date"}, {"type": "long"}, {"type": "geo_point"}
NEWEST = {"prefer": [{"at": "desc"}]}


def ranked(*docs):
    return {n: {"rank": 1000 - n, "body": words(1, 10)} | doc for n, doc in enumerate(docs)}


def near(within, field="at", **more):
    return asking({"measure": "near", "fields": field, "within": within} | more, query=BY_RANK)


@pytest.fixture(scope="module")
def doses(make_index):
    texts = [f"{words(1, 20, 'x').replace('x', 'word')} take {dose}" for dose in ("5 mg", "50 mg", "5 mg", "no 5 mg")]
    docs = ranked(*({"body": text, "at": "2026-03-01", "spot": "1,1", "group": "a"} for text in texts))
    return make_index(docs, numbered.mapped(at=DATE, spot=POINT, group=KEYWORD))


@pytest.mark.parametrize(
    ("ways", "expected"),
    [([], [0]), (["numbers"], [0, 1]), (["negation"], [0, 3]), (["numbers", "negation"], [0, 1, 3])],
)
@pytest.mark.parametrize("options", [{}, {"analyzer": "engine", "weighting": "none"}])
@pytest.mark.parametrize("shown", [{}, {"_source": False}])
def test_a_dose_does_not_hide_another(search, doses, ways, expected, options, shown):
    reply = search(doses, ask(options | {"keep_apart": ways}, **shown))
    assert (ids(reply), status(reply)) == (named(*expected), "optimal")


def test_the_words_of_the_query_come_from_the_url_or_from_query_text(search, proxy, doses):
    guarded = {"fields": "body", "weighting": "none", "keep_apart": ["query"]}
    assert len(ids(search(doses, asking(guarded), "?q=body:take"))) == 1
    assert len(ids(search(doses, asking(guarded), "?q=body:take+OR+body:50"))) == 2
    assert len(ids(search(doses, asking(guarded | {"query_text": "take"}), "?q=body:take+OR+body:50"))) == 1
    assert "only [keep_apart: [query]]" in reason_of(proxy.http.post(f"/{doses}/_search", ask({"query_text": "take"})))


def test_a_key_rule_holds_beside_a_guard(search, doses):
    assert ids(search(doses, ask({"keep_apart": "numbers", "also": [{"measure": "equal", "fields": "group"}]}))) == [
        "0"
    ]


def test_a_text_that_the_guard_cannot_read_is_an_error(search, make_index):
    mappings = numbered.mapped(body=TEXT | {"term_vector": "yes"}) | {"_source": {"excludes": ["body"]}}
    reply = search(make_index(ranked({}, {}), mappings), ask({"keep_apart": "numbers"}))
    assert (status(reply), "[keep_apart]" in report(reply)["message"]) == ("error", True)


def test_the_guard_reads_texts_too_large_to_hold(search, make_index):
    docs = ranked(*({"body": "some more words " * 6000 + f"dose{n // 20}"} for n in range(60)))
    reply = search(make_index(docs, numbered.mapped()), ask({"keep_apart": "numbers"}, _source=False))
    assert (ids(reply), status(reply)) == (named(0, 20, 40), "optimal")


@pytest.mark.parametrize(
    ("body", "cure"),
    [
        (near(3), "a time with its unit, such as 90m or 3d"),
        (near("3km"), "a time with its unit"),
        (near(100, "spot"), "a distance with its unit, such as 100m or 2km"),
        (near("3d", "spot"), "a distance with its unit"),
        (near("3m", "rank"), "a number without a unit"),
        (near(3, "group"), "name a geo_point, date or number field"),
        (ask({"prefer": {"body": "asc"}}), "name a number, date, keyword or boolean field"),
        (ask({"prefer": {"spot": "asc"}}), "name a number, date, keyword or boolean field"),
        (ask({"prefer": {"dat": "asc"}}), "check its spelling"),
        (ask({"keep_apart": {"by": "numbers", "fields": "at"}}), "name a text or keyword field"),
    ],
)
def test_a_field_that_cannot_serve_is_refused_with_the_cure(proxy, doses, body, cure):
    response = proxy.http.post(f"/{doses}/_search", body)
    assert (response.status, cure in reason_of(response)) == (400, True), response


def test_indices_that_disagree_on_a_type_cannot_be_ordered(proxy, make_index, doses):
    other = make_index(ranked({"at": 5}), numbered.mapped(at=LONG))
    assert "[date, long]" in reason_of(proxy.http.post(f"/{doses},{other}/_search", ask(NEWEST)))


@pytest.mark.parametrize(
    ("mapping", "values", "within"),
    [
        (LONG, [2**62, 2**62 + 1, 2**62 + 2], 1),
        ({"type": "float"}, [1.0, 1.1, 1.2], 0.1),
        ({"type": "date", "format": "dd/MM/yyyy"}, ["28/02/2026", "01/03/2026", "02/03/2026"], "1d"),
        ({"type": "date_nanos"}, [f"2026-03-01T00:00:00.00000000{n}Z" for n in (1, 2, 3)], "1nanos"),
        (POINT, ["89.9995,0", "90,0", "89.9995,180"], "0.06km"),
    ],
)
@pytest.mark.parametrize("kept", [{}, {"_source": {"excludes": ["at"]}}])
def test_the_middle_value_is_near_both_others_and_the_last_is_the_highest(
    search, make_index, mapping, values, within, kept
):
    index = make_index(ranked(*({"at": value} for value in values), {}), numbered.mapped(at=mapping) | kept)
    reply = search(index, near(within, show_similar=1))
    assert (ids(reply), status(reply)) == (named(0, 2, 3), "optimal")
    assert reply["hits"]["hits"][0]["inner_hits"]["similar"]["hits"]["hits"][0]["_similarity"] == 1
    if mapping != POINT:
        assert ids(search(index, ask(NEWEST))) == ["2"]


@pytest.mark.parametrize("order", ["asc", "desc"])
@pytest.mark.parametrize(
    ("mapping", "values"),
    [
        (KEYWORD | {"ignore_above": 3}, [None, "a long one", "b", ["c", ""], "zzzz", "\uff5e", "\U0001f600"]),
        (LONG | {"ignore_malformed": True}, ["many", 9, "10", [3, 4], None]),
        (LONG | {"null_value": -1}, [[], 9, None]),
        ({"type": "boolean"}, [None, "true", False, True]),
    ],
)
def test_the_preferred_copy_is_the_first_by_the_engines_own_sort(search, plain, make_index, mapping, values, order):
    index = make_index(ranked(*({"at": value} for value in values)), numbered.mapped(at=mapping))
    reply = search(index, ask({"prefer": [{"at": order}]}))
    assert (ids(reply), status(reply)) == (
        ids(plain(index, {"sort": [{"at": order}, {"rank": "desc"}]}))[:1],
        "optimal",
    )


def test_a_value_that_is_copied_to_a_field_counts(search, make_index):
    docs = ranked({"at": 5}, {"at": 1, "updated": 9}, {"updated": 7})
    assert ids(search(make_index(docs, numbered.mapped(at=LONG, updated=LONG | {"copy_to": "at"})), ask(NEWEST))) == [
        "1"
    ]


def test_the_copy_from_the_main_index_is_shown(search, make_index):
    names = [make_index(ranked({"rank": rank}), numbered.mapped()) for rank in (1, 2)]
    for order, name in (("asc", min(names)), ("desc", max(names))):
        [hit] = search(",".join(names), ask({"prefer": {"_index": order}}))["hits"]["hits"]
        assert (hit["_index"], hit["_score"]) == (name, 2)


@pytest.fixture(scope="module")
def late_correction(make_index):
    """Ids 1 to 149 are unrelated, and 150 is a newer copy of 0."""
    others = [{"body": numbered.text(n), "at": 1} for n in range(149)]
    return make_index(ranked({"at": 1}, *others, {"at": 2}, *others[:20]), numbered.mapped(at=LONG))


def test_copies_are_sought_as_far_as_window_says(search, late_correction):
    for window, first in ((140, "0"), (141, "150")):
        reply = search(late_correction, ask(NEWEST | {"window": window}))
        assert (ids(reply), status(reply)) == ([first, *named(*range(1, 10))], "optimal")


def test_a_limit_that_cuts_the_search_for_copies_is_named(start_proxy, late_correction):
    reply = start_proxy(limits={"max_depth": 50}).http.ok("POST", f"/{late_correction}/_search", ask(NEWEST))
    assert (ids(reply), status(reply)) == (named(*range(10)), "max_depth")


@pytest.fixture(scope="module")
def two_sellers(make_index):
    return make_index(ranked(*({"seller": "ab"[n >= 100]} for n in range(103))), numbered.mapped(seller=KEYWORD))


def spread(**body):
    return asking({"measure": "equal", "fields": "seller", "max": 2, "per": "page"}, query=BY_RANK, size=4, **body)


def test_what_a_page_holds_back_comes_later_and_pages_stay_full(search, two_sellers):
    pages = [search(two_sellers, spread(**{"from": start})) for start in (0, 4, 8, 100, 104)]
    expected = [[0, 1, 100, 101], [2, 3, 102, 4], [5, 6, 7, 8], [97, 98, 99], []]
    assert [(ids(page), status(page), report(page)["hidden"]) for page in pages] == [
        (named(*each), "optimal", 0) for each in expected
    ]


def test_a_block_that_a_limit_leaves_short_is_not_optimal(start_proxy, two_sellers):
    reply = start_proxy(limits={"max_depth": 10}).http.ok("POST", f"/{two_sellers}/_search", spread())
    assert (ids(reply), status(reply)) == (named(0, 1, 2, 3), "max_depth")


def test_a_cursor_that_names_no_entry_of_a_list_whose_scores_rise_is_an_error(search, two_sellers):
    reply = search(two_sellers, spread(sort=["_score", "rank"], search_after=[950.5, 0]))
    assert (status(reply), "names no hit" in report(reply)["message"]) == ("error", True)
