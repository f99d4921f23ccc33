"""`max`, `and`, `containment` and `keep_top`, on documents whose right pages can be worked out by hand."""

import pytest

from tests.support.corpus import BY_RANK, MAPPINGS, ask, asking, ids, others, reason_of, report, status, words

pytestmark = pytest.mark.full_except("es8")

KEYS = MAPPINGS | {"dynamic_templates": [{"keys": {"match_mapping_type": "string", "mapping": {"type": "keyword"}}}]}
SELLER = {"measure": "equal", "fields": "seller"}


@pytest.fixture(scope="module")
def cases(make_index, search):
    """Searches one of several small sets of documents, which are named a, b, c and so on, best first."""
    sets = {
        "sellers": [{"seller": seller} for seller in ("x", "x", "x", "y", "x", "y", "y", None, None, None)],
        "chain": [{"seller": sellers} for sellers in (["x"], ["x", "y"], ["y"], ["x"], ["y"], ["z"])],
        "both": [{"seller": sellers} for sellers in (["x", "y"], ["x", "y"], ["x"], ["x"], ["y"], ["y"])],
        "pairs": [{"seller": "x", "town": towns} for towns in (["p"], ["p", "q"], ["q"], ["p"], ["r"], [])],
        "names": [{"body": words(1, 9 + (n == 2)), "town": town} for n, town in enumerate(["p", "q", "p", None, None])],
        "chunks": [{"body": text} for text in (words(1, 5), words(1, 40), words(2, 6), "", words(50, 52))],
    }
    docs = {
        f"{name} {letter}": doc | {"group": name, "rank": 20 - n}
        for name, own in sets.items()
        for n, (letter, doc) in enumerate(zip("abcdefghij", own, strict=False))
    }
    index = make_index(docs, KEYS)

    def reply(name, options, **body):
        return search(
            index, asking(options, query={"bool": {"must": BY_RANK, "filter": {"term": {"group": name}}}}, **body)
        )

    return reply


def letters(reply):
    assert status(reply) == "optimal", report(reply)
    return "".join(name[-1] for name in ids(reply))


def hidden(reply):
    under = {hit["_id"][-1]: hit["inner_hits"]["similar"]["hits"]["hits"] for hit in reply["hits"]["hits"]}
    return {name: {hit["_id"][-1]: hit["_similarity"] for hit in hits} for name, hits in under.items() if hits}


def test_a_cap_holds_over_the_whole_list_and_spares_hits_without_a_value(cases):
    pages = [letters(cases("sellers", SELLER | {"max": 2}, size=3, **{"from": start})) for start in (0, 3, 6, 9)]
    assert pages == ["abd", "fhi", "j", ""]
    assert letters(cases("sellers", SELLER | {"max": 1})) == "adhij"
    assert letters(cases("sellers", SELLER | {"max": 4})) == "abcdefghij"


def test_a_hit_counts_for_each_of_its_values(cases):
    assert letters(cases("chain", SELLER | {"max": 2}, size=3)) == "abc"
    assert letters(cases("both", SELLER | {"max": 2})) == "cdef"


def test_over_several_fields_a_value_is_one_combination(cases):
    assert letters(cases("pairs", SELLER | {"fields": ["seller", "town"], "max": 2}, size=5)) == "abcef"


def test_a_hit_over_a_cap_stands_under_the_first_with_its_value(cases):
    options = SELLER | {"max": 2, "show_similar": 9}
    assert hidden(cases("sellers", options)) == {"a": {"c": 1, "e": 1}, "d": {"g": 1}}
    assert hidden(cases("sellers", options, size=3, **{"from": 3})) == {}


def test_the_same_name_is_a_repeat_only_in_the_same_town(cases):
    name, town = {"fields": "body", "weighting": "none"}, {"measure": "equal", "fields": "town"}
    for options, similarity in ((name | {"and": [town]}, 0.9), (town | {"and": [name]}, 1)):
        reply = cases("names", options | {"show_similar": 9})
        assert (letters(reply), hidden(reply)) == ("abde", {"a": {"c": pytest.approx(similarity)}})
    assert letters(cases("names", name | {"and": [town, name | {"threshold": 0.9}]})) == "abcde"


def test_containment_divides_by_the_lighter_hit_and_begins_above_four_fifths(cases):
    options = {"measure": "containment", "fields": "body", "weighting": "none"}
    reply = cases("chunks", options | {"show_similar": 9})
    assert (letters(reply), hidden(reply)) == ("acde", {"a": {"b": 1}})
    assert letters(cases("chunks", options | {"threshold": 0.79})) == "ade"
    assert letters(cases("chunks", options | {"measure": "jaccard", "threshold": 0.8})) == "abcde"


def test_a_kept_hit_stays_where_two_others_would_score_more(search, path):
    assert ids(search(path, ask(size=2))) == ["A", "C"]
    reply = search(path, ask({"keep_top": 1}, size=2))
    assert (ids(reply), status(reply), report(reply)["upper_bound"]) == (["B"], "optimal", 10)
    assert ids(search(path, ask({"keep_top": 100}, size=5))) == ["B", "A", "C"]


def test_kept_hits_run_on_into_later_blocks(search, flood):
    pages = [ids(search(flood, ask({"keep_top": 3}, size=2, **{"from": start}))) for start in (0, 2, 4)]
    assert pages == [["copy-0", "copy-1"], ["copy-2", "other-0"], others(1, 3)]


def test_kept_hits_may_exceed_a_cap_and_count_towards_it(cases):
    assert letters(cases("sellers", SELLER | {"max": 2, "keep_top": 4})) == "abcdfhij"


def test_a_page_of_kept_hits_reports_the_score_of_its_whole_block(search, flood):
    scores = {report(search(flood, ask({"keep_top": 2, "k": 4}, size=size)))["score"] for size in (1, 2, 4)}
    assert scores == {100_000 + 99_999 + 20 + 19}


def test_a_key_that_is_neither_indexed_nor_kept_is_an_error(search, make_index):
    mappings = {"properties": {"seller": {"type": "keyword", "ignore_above": 3}}, "_source": {"excludes": ["seller"]}}
    reply = search(make_index([{"seller": "too long"}] * 3, mappings), asking(SELLER | {"max": 2}))
    assert status(reply) == "error"
    assert "keep it in _source" in report(reply)["message"]


def test_a_cap_on_a_measure_without_values_is_refused(proxy, auto_flood):
    response = proxy.http.post(f"/{auto_flood}/_search", asking({"max": 2}))
    assert (response.status, "measure: equal" in reason_of(response)) == (400, True)
