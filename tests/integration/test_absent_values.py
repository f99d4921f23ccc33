"""A value that the proxy cannot see is not absent, and one that is absent is no error."""

import json
from dataclasses import replace

import pytest

from tests.support import numbered
from tests.support.corpus import BY_BODY, BY_RANK, ask, asking, ids, status, vector_settings
from tests.support.http import ndjson
from tests.support.indices import unique_name
from tests.support.numbered import FLOOD_PAGE, KEYWORD, PAIRS_PAGE, SPARSE_PAGE, named
from tests.support.pages import assert_page_or_error
from tests.support.watched import endpoint

pytestmark = pytest.mark.full_except("es8")

FORBIDDEN = 403, {}, {"error": {"type": "security_exception", "reason": "no permissions"}, "status": 403}
UNAVAILABLE = 503, {}, {"error": {"type": "unavailable", "reason": "try again"}, "status": 503}
STANDARD = BY_BODY | {"analyzer": "standard"}


def equal_on(field):
    return asking({"measure": "equal", "fields": field}, query=BY_RANK)


def test_a_view_of_the_fields_from_before_an_index_had_them_proves_nothing(engine, search, plain, make_index):
    alias, body = unique_name("logs"), asking(BY_BODY, query={"match_all": {}})
    first = make_index({"old": {"body": numbered.text("old")}}, name=f"{alias}-000001")
    engine.http.ok("PUT", f"/{first}/_alias/{alias}", {"is_write_index": True})
    second = engine.http.ok("POST", f"/{alias}/_rollover", {"settings": {"number_of_replicas": 0}})["new_index"]
    try:
        assert ids(search(alias, body)) == ["old"]
        lines = [line for n in named(0, 1, 2) for line in ({"index": {"_id": n}}, {"body": numbered.text("new")})]
        engine.http.ok("POST", f"/{alias}/_bulk?refresh", ndjson(lines))
        assert_page_or_error(search(alias, body), named("old", 0), plain(alias, body))
    finally:
        engine.http.delete(f"/{second}")


@pytest.mark.full
@pytest.mark.engines("es8", "es9")
def test_a_source_that_a_setting_disables_is_not_an_empty_one(search, plain, make_index):
    index = make_index(*numbered.flood(), {"index.mapping.source.mode": "disabled"})
    assert_page_or_error(search(index, ask()), FLOOD_PAGE, plain(index, ask()))


@pytest.mark.engines("os3")
def test_a_derived_field_is_what_each_request_says_it_is(search, plain, make_index):
    index = make_index(
        [{"a": numbered.text(n), "b": numbered.text("b"), "rank": 9 - n} for n in range(3)], numbered.mapped()
    )
    for source, page in (("a", named(0, 1, 2)), ("b", named(0))):
        derived = {"d": {"type": "keyword", "script": {"source": f"emit(params._source.{source})"}}}
        body = ask({"fields": "d", "analyzer": "standard"}, derived=derived)
        assert_page_or_error(search(index, body), page, plain(index, body))


@pytest.mark.full
def test_a_mapping_that_could_not_be_read_once_is_not_remembered_as_empty(watched, plain, make_index):
    index, body, faults = make_index(*numbered.copied()), ask({"fields": "all"}), [UNAVAILABLE]
    watched.tap.intercept = lambda request: faults.pop() if faults and endpoint(request) == "mappings" else None
    replies = [watched.search(index, body) for _ in range(2)]
    assert not faults
    for reply in replies:
        assert_page_or_error(reply, FLOOD_PAGE, plain(index, body))


def one_higher(body):
    clauses = [body.get("query", {"match_all": {}}), {"constant_score": {"filter": {"match_all": {}}}}]
    return body | {"query": {"bool": {"must": clauses}}}


def raise_every_score(tap, refuse_mappings):
    """As OpenSearch's document-level security does, which wraps the query of each search."""

    def intercept(request):
        if endpoint(request) == "_search":
            body = json.dumps(one_higher(request.json)).encode()
        elif endpoint(request) == "_msearch":
            lines = map(json.loads, request.body.splitlines())
            body = ndjson(one_higher(line) if at % 2 else line for at, line in enumerate(lines))
        else:
            return FORBIDDEN if refuse_mappings and endpoint(request) == "mappings" else None
        return tap.relay(replace(request, body=body))

    tap.intercept = intercept


@pytest.fixture(scope="module")
def sparse(engine, make_index):
    return make_index(*numbered.sparse(engine), vector_settings(engine))


@pytest.mark.full
@pytest.mark.parametrize("refuse_mappings", [True, False], ids=["mapping refused", "mapping read"])
@pytest.mark.parametrize(
    "rule",
    [{"measure": "equal", "fields": "key"}, STANDARD, {"measure": "cosine", "fields": "v"}],
    ids=["equal", "jaccard", "cosine"],
)
def test_a_hit_lacks_a_field_also_where_every_score_is_raised(watched, sparse, rule, refuse_mappings):
    raise_every_score(watched.tap, refuse_mappings)
    reply = watched.search(sparse, asking(rule, query=BY_RANK))
    assert (ids(reply), status(reply), reply["hits"]["max_score"]) == (SPARSE_PAGE, "optimal", 10)


@pytest.mark.full
def test_a_text_outside_the_source_is_not_absent_where_every_score_is_raised(engine, watched, plain, make_index):
    docs, mappings = numbered.sparse(engine)
    del docs["none"]
    index = make_index(docs, mappings | {"_source": {"excludes": ["body"]}}, vector_settings(engine))
    raise_every_score(watched.tap, refuse_mappings=True)
    assert_page_or_error(watched.search(index, ask(STANDARD)), PAIRS_PAGE, plain(index, ask()))


def test_a_key_outside_the_source_is_read_from_its_doc_values(search, make_index):
    docs, mappings = numbered.pairs(key=KEYWORD)
    assert ids(search(make_index(docs, mappings | {"_source": {"excludes": ["key"]}}), equal_on("key"))) == PAIRS_PAGE


@pytest.fixture(scope="module")
def unmapped(make_index):
    return make_index(*numbered.pairs())


def test_a_key_that_is_not_mapped_is_read_from_the_source(search, unmapped):
    assert ids(search(unmapped, equal_on("key"))) == PAIRS_PAGE


def test_a_misspelt_key_is_never_optimal(proxy, unmapped):
    response = proxy.http.post(f"/{unmapped}/_search", equal_on("kye"))
    assert response.status == 400 or (ids(response.json), status(response.json)) == (named(*range(6)), "error")


@pytest.mark.full
def test_a_key_in_a_disabled_object_is_read_from_the_source(search, make_index):
    docs, mappings = numbered.pairs(meta={"type": "object", "enabled": False})
    docs = {n: {"rank": doc["rank"], "meta": {"key": doc["key"]}} for n, doc in docs.items()}
    assert ids(search(make_index(docs, mappings), equal_on("meta.key"))) == PAIRS_PAGE


@pytest.mark.full
def test_a_hit_may_lack_a_key_that_cannot_be_searched(search, make_index):
    docs, mappings = numbered.pairs(key=KEYWORD | {"index": False, "doc_values": False})
    assert ids(search(make_index(docs | {"none": {"rank": 8.5}}, mappings), equal_on("key"))) == SPARSE_PAGE
