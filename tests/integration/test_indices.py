"""Indices as people have them, and documents that change under the proxy."""

from datetime import UTC, datetime, timedelta
from urllib.parse import quote

import pytest

from tests.support.corpus import BY_ENGINE, FLOOD, MAPPINGS, PATH, ask, ids, others, reason_of, report, words
from tests.support.indices import unique_name

IDF = {"weighting": "idf"}
TEXTS = ["red apple pie", "red apple pie", "green pear tart", "blue plum jam", "brown nut bread", "white rice cake"]
DISTINCT = ["0", "2", "3", "4", "5"]


def ranked(make):
    return [{"rank": 10 - n, **make(text)} for n, text in enumerate(TEXTS)]


def with_fields(**fields):
    return {"properties": {"rank": {"type": "float"}, **fields}}


def proved(reply):
    assert report(reply)["optimal"], report(reply)
    return ids(reply)


def test_aliases_and_wildcards(search, engine, make_index):
    stem = unique_name()
    for suffix, docs in (("a", {"A": PATH["A"]}), ("b", {"B": PATH["B"], "C": PATH["C"]})):
        make_index(docs, MAPPINGS, name=f"{stem}-{suffix}")
    engine.http.ok("PUT", f"/{stem}-*/_alias/all{stem}")
    engine.http.ok("PUT", f"/{stem}-*/_alias/high{stem}", {"filter": {"range": {"rank": {"gt": 8}}}})
    for expression in (f"{stem}-*", f"all{stem}", f"{stem}-a%2C{stem}-b"):
        assert sorted(proved(search(expression, ask()))) == ["A", "C"]
    assert proved(search(f"high{stem}", ask(IDF))) == ["B"]
    assert proved(search(f"{stem}-*,-{stem}-a", ask())) == ["B"]
    assert proved(search(f"{stem}-b,missing", ask(IDF | {"threshold": 0.01}), "?ignore_unavailable=true")) == ["B"]
    assert proved(search(f"{stem}-nothing*", ask())) == []


def test_an_entry_goes_by_the_aliass_own_name(search, engine, make_index):
    without, with_entry = (make_index([{"body": "words"}], prefix=prefix) for prefix in ("test", "auto"))
    engine.http.ok("PUT", f"/{without}/_alias/auto-of-{without}")
    engine.http.ok("PUT", f"/{with_entry}/_alias/of-{with_entry}")
    assert "ext" in search(f"auto-of-{without}")
    assert "ext" not in search(f"of-{with_entry}")


def test_date_math(search, make_index):
    stem, now = unique_name("logs"), datetime.now(UTC)
    for day in {now.strftime("%Y.%m.%d"), (now + timedelta(minutes=2)).strftime("%Y.%m.%d")}:
        make_index(FLOOD, MAPPINGS, name=f"{stem}-{day}")
    assert proved(search(f"%3C{stem}-%7Bnow%2Fd%7D%3E", ask(IDF))) == ["copy-0", *others(0, 9)]


def test_indices_with_different_mappings(search, proxy, make_index):
    text = make_index(ranked(lambda text: {"body": text}), MAPPINGS)
    without = make_index({"x": {"rank": 1}, "y": {"rank": 0.5}}, with_fields())
    number = make_index({"z": {"body": 1, "rank": 1}}, with_fields(body={"type": "long"}))
    assert proved(search(f"{text},{without}", ask(IDF))) == [*DISTINCT, "x", "y"]
    response = proxy.http.post(f"/{text},{number}/_search", ask())
    assert (response.status, number in reason_of(response)) == (400, True)


def test_an_index_that_joins_a_wildcard_later(search, make_index):
    stem = unique_name()
    make_index({"A": PATH["A"]}, MAPPINGS, name=f"{stem}-a")
    assert proved(search(f"{stem}-*", ask())) == ["A"]
    make_index({"B": PATH["B"]}, MAPPINGS, name=f"{stem}-b")
    assert proved(search(f"{stem}-*", ask())) == ["B"]


@pytest.mark.parametrize("required", [False, True])
def test_routing(search, make_index, required):
    docs = {name: doc | {"_routing": f"r{doc['serial'] % 2}"} for name, doc in FLOOD.items()}
    index = make_index(docs, MAPPINGS | {"_routing": {"required": required}}, shards=4)
    assert proved(search(index, ask(IDF))) == ["copy-0", *others(0, 9)]
    routed = search(index, ask(IDF, post_filter={"term": {"_routing": "r1"}}, size=3), "?routing=r1")
    assert proved(routed) == ["copy-1", "other-1", "other-3"]


SHAPES = {
    "object": ("a.b", {"a": {"properties": {"b": {"type": "text"}}}}, lambda text: {"a": {"b": text}}),
    "dotted": ("a.b", {"a.b": {"type": "text"}}, lambda text: {"a.b": text}),
    "list": ("a", {"a": {"type": "text"}}, lambda text: {"a": text.split()}),
    "keywords": ("a", {"a": {"type": "keyword"}}, lambda text: {"a": text.split()}),
    "multi": ("a.b", {"a": {"type": "keyword", "fields": {"b": {"type": "text"}}}}, lambda text: {"a": text}),
    "vectors": ("a", {"a": {"type": "text", "term_vector": "yes"}}, lambda text: {"a": text}),
    "nested": (
        "a.b",
        {"a": {"type": "nested", "properties": {"b": {"type": "text"}}}},
        lambda text: {"a": [{"b": word} for word in text.split()]},
    ),
    "copy_to": (
        "all",
        {"a": {"type": "text", "copy_to": "all"}, "b": {"type": "text", "copy_to": "all"}, "all": {"type": "text"}},
        lambda text: {"a": "x", "b": text},
    ),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_kinds_of_field(search, make_index, shape):
    field, mapping, make = SHAPES[shape]
    index = make_index([*ranked(make), {"rank": 1}], with_fields(**mapping), shards=2)
    for options, source in ((IDF, True), (IDF, False), ({}, ["rank"])):
        assert proved(search(index, ask({"fields": field, **options}, _source=source))) == [*DISTINCT, "6"]


@pytest.mark.parametrize("shape", ["object", "nested", "multi"])
def test_frequencies_decide_in_every_kind_of_field(search, make_index, shape):
    """The two texts share only words that every document has: similar by count, and not by weight."""
    field, mapping, make = SHAPES[shape]
    docs = [{"rank": 9 - n, **make(f"{words(1, 9)} rare{n}")} for n in range(6)]
    index = make_index(docs, with_fields(**mapping), shards=3)
    assert len(proved(search(index, ask({"fields": field})))) == 1
    assert len(proved(search(index, ask({"fields": field, "threshold": 0.9, **IDF})))) == 6


def test_terms_of_different_fields_are_different_terms(search, make_index):
    docs = [{"title": "a b", "body": "c d", "rank": 3}, {"title": "c d", "body": "a b", "rank": 2}]
    index = make_index([*docs, docs[0] | {"rank": 1}], MAPPINGS)
    assert proved(search(index, ask({"fields": ["title", "body"]}))) == ["0", "1"]


def test_text_in_any_script(search, make_index):
    texts = [
        "東京都の天気は晴れです",
        "Привет мир сегодня",
        "مرحبا بالعالم اليوم",
        'say "hi" \\ 😀 𠮷 émigré',
        "สวัสดี ชาวโลก",
    ]
    docs = {f'{n}/é "+%#': {"тело": texts[n // 2], "rank": 20 - n} for n in range(10)}
    index = make_index(docs, with_fields(тело={"type": "text"}), shards=2, name=unique_name("тест"))
    assert proved(search(quote(index), ask({"fields": "тело", **IDF}))) == list(docs)[::2]


def test_texts_without_terms_are_similar_to_nothing(search, make_index):
    index = make_index([{"body": "?! ...", "rank": 1}] * 3, MAPPINGS)
    assert proved(search(index, ask(IDF))) == ["0", "1", "2"]


def test_a_field_alias_is_refused_with_the_cure(proxy, make_index):
    mapping = with_fields(body={"type": "text"}, other={"type": "alias", "path": "body"})
    index = make_index(ranked(lambda text: {"body": text}), mapping)
    response = proxy.http.post(f"/{index}/_search", ask({"fields": "other"}))
    assert response.status == 400
    assert all(words in reason_of(response) for words in ("[other]", "alias", "name the indexed field"))


def test_a_field_that_is_not_indexed_is_refused(proxy, make_index):
    index = make_index(ranked(lambda text: {"body": text}), with_fields(body={"type": "text", "index": False}))
    response = proxy.http.post(f"/{index}/_search", ask())
    assert (response.status, "not indexed" in reason_of(response)) == (400, True)


@pytest.mark.parametrize("source", [{"enabled": False}, {"excludes": ["body"]}])
@pytest.mark.parametrize("shown", [{}, {"_source": False}])
def test_text_that_is_not_kept_needs_stored_vectors(search, make_index, source, shown):
    docs = ranked(lambda text: {"body": text})
    lost = search(make_index(docs, with_fields(body={"type": "text"}) | {"_source": source}), ask(**shown))
    assert (len(ids(lost)), report(lost)["reason"]) == (6, "error")
    assert all(words in report(lost)["message"] for words in ("[body]", "_source", "term_vector"))
    stored = make_index(docs, with_fields(body={"type": "text", "term_vector": "yes"}) | {"_source": source})
    assert proved(search(stored, ask(IDF, **shown))) == DISTINCT


@pytest.mark.parametrize("shown", [True, False])
def test_a_changed_document_is_compared_as_it_now_is(search, engine, make_index, shown):
    index = make_index(PATH, MAPPINGS)
    assert proved(search(index, ask(_source=shown))) == ["A", "C"]
    engine.http.ok("PUT", f"/{index}/_doc/B?refresh", {"body": "something else", "rank": 10})
    assert proved(search(index, ask(_source=shown))) == ["B", "A", "C"]


@pytest.mark.parametrize("shown", [True, False])
def test_an_index_made_again_is_not_served_from_the_cache(search, engine, make_index, shown):
    index = make_index(PATH, MAPPINGS)
    assert proved(search(index, ask(_source=shown))) == ["A", "C"]
    engine.http.ok("DELETE", f"/{index}")
    make_index({name: doc | {"body": name} for name, doc in PATH.items()}, MAPPINGS, name=index)
    assert proved(search(index, ask(_source=shown))) == ["B", "A", "C"]


@pytest.mark.parametrize("shown", [True, False])
def test_documents_that_change_between_the_search_and_their_terms(start_proxy, tap, engine, make_index, shown):
    index = make_index(ranked(lambda _: {"body": "one and the same"}), MAPPINGS)
    http = start_proxy(upstream={"hosts": [tap.url]}).http

    def change_once(request):
        if "_mtermvectors" in request.path:
            tap.intercept = None
            engine.http.ok("DELETE", f"/{index}/_doc/1")
            engine.http.ok("PUT", f"/{index}/_doc/2?refresh", {"body": "now another text", "rank": 8})

    tap.intercept = change_once
    assert proved(http.ok("POST", f"/{index}/_search", ask(BY_ENGINE, _source=shown))) == ["0"]
    assert proved(http.ok("POST", f"/{index}/_search", ask(BY_ENGINE, _source=shown))) == ["0", "2"]


def test_documents_that_change_between_two_windows(start_proxy, tap, engine, make_index):
    index = make_index(FLOOD, MAPPINGS)
    http = start_proxy(upstream={"hosts": [tap.url]}).http

    def change_once(request):
        if "keep_alive" in request.path:
            engine.http.ok("PUT", f"/{index}/_doc/new?refresh", {"body": words(1, 10), "rank": 200_000})

    tap.intercept = change_once
    assert proved(http.ok("POST", f"/{index}/_search", ask())) == ["new", *others(0, 9)]


@pytest.mark.engines("os2", "os3")
def test_a_data_stream(search, engine):
    name = unique_name("stream")
    template = {"index_patterns": [name], "data_stream": {}, "template": {"mappings": MAPPINGS}}
    engine.http.ok("PUT", f"/_index_template/{name}", template)
    for doc in ranked(lambda text: {"body": text, "@timestamp": "2026-01-01"}):
        engine.http.ok("POST", f"/{name}/_doc?refresh", doc)
    reply = search(name, ask(IDF))
    engine.http.ok("DELETE", f"/_data_stream/{name}")
    assert len(proved(reply)) == len(DISTINCT)
