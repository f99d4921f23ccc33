"""A compared value is read wherever and however the engine gives it. If it cannot be, the page is not optimal."""

import base64
import struct

import pytest

from tests.support.corpus import (
    BY_BODY,
    BY_RANK,
    BY_VECTOR,
    asking,
    flood,
    ids,
    others,
    report,
    status,
    vector_field,
    vector_settings,
)
from tests.support.indices import unique_name

pytestmark = pytest.mark.full_except("es8")

ELASTIC = pytest.mark.engines("es7", "es8", "es9")
WITH_DENSE_VECTORS = pytest.mark.engines("es8", "es9")
URL = "https://example.org/" + "a" * 280
SHORT = {"type": "keyword", "ignore_above": 20}
VIEWS = [{}, {"_source": False}, {"_source": ["rank"]}, {"_source": {"excludes": ["*"]}, "fields": ["*"]}]


def equal(field):
    return {"measure": "equal", "fields": field}


@pytest.fixture(scope="module")
def ranked(make_index):
    """Loads documents that score in the order given, with the ids "0", "1" and so on."""

    def make(docs, properties=None, settings=None, **mappings):
        docs = [doc | {"rank": 1000 - n} for n, doc in enumerate(docs)]
        properties = {"rank": {"type": "float"}, **(properties or {})}
        return make_index(docs, {"properties": properties, **mappings}, settings)

    return make


@pytest.fixture(scope="module")
def shows(search, plain):
    """Asserts that just these documents are shown, each as the engine sends it, and that the page is optimal.

    With `or_error`, it may also be the ordinary page, if it says so.
    """

    def check(index, options, expected, views=VIEWS, or_error=False):
        for view in views:
            body = asking(options, query=BY_RANK, **view)
            reply, own = search(index, body), plain(index, body)["hits"]["hits"]
            if or_error and status(reply) == "error":
                assert reply["hits"]["hits"] == own
            else:
                assert (ids(reply), status(reply)) == ([str(n) for n in expected], "optimal"), (view, report(reply))
                assert reply["hits"]["hits"] == [hit for hit in own if hit["_id"] in ids(reply)], view

    return check


@WITH_DENSE_VECTORS
@pytest.mark.parametrize(
    "source", [{"exclude_vectors": True}, {"exclude_vectors": True, "includes": ["v*"]}, {"exclude_vectors": False}]
)
@pytest.mark.parametrize("warm", [False, True])
def test_vectors_that_the_request_leaves_out(proxy, plain, make_vectors, source, warm):
    index, caller = make_vectors(), {"X-Caller": unique_name()}
    body = asking(BY_VECTOR, query=BY_RANK, size=5)
    if warm:
        proxy.http.ok("POST", f"/{index}/_search", body, caller)
    reply = proxy.http.ok("POST", f"/{index}/_search", body | {"_source": source}, caller)
    own = plain(index, body | {"_source": source, "size": 12})["hits"]["hits"]
    assert (reply["hits"]["hits"], status(reply)) == ([own[0], *own[8:]], "optimal")


def test_a_long_url_under_a_dynamic_mapping(shows, ranked):
    index = ranked([{"url": URL}] * 3 + [{"url": URL + "b"}, {"url": "short"}, {"url": "short"}, {}, {}])
    shows(index, equal("url.keyword"), [0, 3, 4, 6, 7])
    shows(index, {"fields": "url.keyword", "weighting": "none"}, [0, 3, 4, 6, 7], or_error=True)


IGNORED = {
    "keyword": ("url", {"url": SHORT}, lambda value: {"url": value}),
    "object": ("a.url", {"a": {"properties": {"url": SHORT}}}, lambda value: {"a": [{"url": value}]}),
    "dotted": ("a.url", {"a": {"properties": {"url": SHORT}}}, lambda value: {"a.url": value}),
    "nested": ("a.url", {"a": {"type": "nested", "properties": {"url": SHORT}}}, lambda value: {"a": {"url": value}}),
    "alias": ("link", {"url": SHORT, "link": {"type": "alias", "path": "url"}}, lambda value: {"url": value}),
    "copy_to": ("all", {"url": {"type": "text", "copy_to": "all"}, "all": SHORT}, lambda value: {"url": value}),
}


@pytest.mark.parametrize("place", IGNORED)
def test_values_past_ignore_above(shows, ranked, place):
    field, properties, holding = IGNORED[place]
    values = [URL, URL, ["one", URL], URL + "b", ["two", URL + "c"], ["three", URL + "c"], None]
    # Only the mapping says where an alias or a copy comes from, and the proxy may not read that.
    shows(ranked(map(holding, values), properties), equal(field), [0, 3, 4, 6], or_error=place in ("alias", "copy_to"))


@WITH_DENSE_VECTORS
@pytest.mark.full
def test_ignore_above_as_a_setting_of_the_index(shows, ranked):
    index = ranked([{"url": URL}] * 2 + [{"url": "x"}], {"url": {"type": "keyword"}}, {"mapping.ignore_above": 20})
    shows(index, equal("url"), [0, 2])


@pytest.mark.full
def test_a_value_that_one_index_ignores_and_another_does_not(search, ranked):
    both = ",".join(ranked([{"url": URL}], {"url": field}) for field in (SHORT, {"type": "keyword"}))
    reply = search(both, asking(equal("url")))
    assert (len(ids(reply)), status(reply)) == (1, "optimal")


@pytest.mark.parametrize(
    "view",
    [{"stored_fields": ["_source"]}, {"fields": ["*"]}, {"fields": ["vec"]}, {"docvalue_fields": ["rank"]}],
    ids=str,
)
@pytest.mark.full
def test_reading_a_value_from_the_source_changes_no_hit(shows, engine, ranked, view):
    docs = [{"url": url, "vec": [1, n]} for n, url in enumerate([URL, URL, "short"])]
    index = ranked(docs, {"url": SHORT, "vec": vector_field(engine, 2)}, vector_settings(engine))
    shows(
        index, equal("url"), [0, 2], [view | {"_source": source} for source in (False, ["rank"], {"excludes": ["url"]})]
    )


@pytest.mark.engines("os3")
def test_a_vector_that_is_read_from_the_source_does_not_appear_in_fields(shows, engine, ranked):
    """OpenSearch restores a vector to the source, where `fields` finds it, only if the filter lets it through."""
    docs = [{"vec": vec} for vec in ([1, 0], [1, 0.1], [0, 1])]
    index = ranked(docs, {"vec": vector_field(engine, 2)}, vector_settings(engine))
    shows(index, BY_VECTOR, [0, 2], [{"_source": ["rank"], "fields": [name]} for name in ("*", "vec")])


HOLDERS = [{"b": "s"}, [{"b": "t"}], [{"b": "u"}, {"b": "v"}], [{"b": "w"}, {"c": "y"}], {"b": [], "c": []}]
HOLDERS += [{"b": []}, {"b": None}, {"b": [None]}, [{"b": ["x"]}], {}]


@pytest.mark.parametrize("kind", ["object", "nested"])
@pytest.mark.parametrize("compared", ["url", "a.b"])
@pytest.mark.full
def test_an_object_that_the_filter_empties_is_as_the_engine_leaves_it(search, plain, engine, ranked, kind, compared):
    docs = [{"a": holder, "url": f"{URL}{n}", "vec": [1, n]} for n, holder in enumerate(HOLDERS)]
    properties = {"url": SHORT, "a": {"type": kind, "properties": {"b": SHORT}}, "vec": vector_field(engine, 2)}
    index = ranked(docs, properties, vector_settings(engine))
    for options in (equal(compared), {"fields": compared, "threshold": 1}):
        for source in ({"excludes": ["a.b"]}, {"excludes": ["a.b", "url"]}, {"excludes": ["a.*"]}, ["a.c"]):
            body = asking(options, query=BY_RANK, _source=source)
            assert search(index, body)["hits"] == plain(index, body)["hits"], body


def test_a_malformed_value_is_not_an_absent_one(shows, ranked):
    index = ranked([{"n": "unknown"}] * 2 + [{"n": 1}, {}], {"n": {"type": "long", "ignore_malformed": True}})
    shows(index, equal("n"), [0, 2, 3], views=VIEWS[:3], or_error=True)


def test_a_format_in_the_request_is_for_the_client_alone(shows, ranked):
    docs = [{"starts": f"2024-05-0{day}T19:00:00Z", "price": 1 + day / 10} for day in (1, 2, 3, 3)]
    index = ranked(docs, {"starts": {"type": "date"}, "price": {"type": "double"}})
    time, whole = {"field": "starts", "format": "HH:mm"}, {"field": "price", "format": "0"}
    views = [
        {"fields": [time]},
        {"fields": [time], "_source": False},
        {"fields": [time | {"field": "sta*"}]},
        {"fields": ["starts", time]},
        {"docvalue_fields": [time, whole]},
        {"docvalue_fields": [time, whole], "fields": ["starts", "price"], "_source": False},
    ]
    for field in ("starts", "price"):
        shows(index, equal(field), [0, 1, 2], views)


# In each, the second value is the first in another form, and the others are different.
FORMS = {
    "long": ({"type": "long"}, [5, "5", 0, 2**53, 2**53 + 1]),
    "zero": ({"type": "integer"}, [0, "0", 1]),
    "double": ({"type": "double"}, [1, "1.0", 1.0000000001]),
    "boolean": ({"type": "boolean"}, [False, "false", True]),
    "ip": ({"type": "ip"}, ["2001:db8::1", "2001:0db8:0:0:0:0:0:1", "10.0.0.1"]),
    "keyword": ({"type": "keyword"}, [7, "7", "07", "a", "A"]),
    "null_value": ({"type": "keyword", "null_value": "none"}, ["none", None, "some"]),
    "no index": ({"type": "keyword", "index": False, "doc_values": False}, ["a", ["a", None], "b"]),
    "text": ({"type": "text"}, ["a b", ["a b"], "b a"]),
    "date": ({"type": "date"}, ["2024-05-01T19:00:00Z", "2024-05-01T21:00:00+02:00", "2024-05-01T19:00:00.001Z"]),
    "epoch": ({"type": "date"}, ["2024-05-01", 1714521600000, 1714521600001]),
    "coarse date": (
        {"type": "date", "format": "yyyy-MM-dd||strict_date_optional_time"},
        ["2024-05-01", "2024-05-01T00:00:00Z", "2024-05-01T19:00:00Z"],
    ),
    "date_nanos": (
        {"type": "date_nanos"},
        ["2024-05-01T19:00:00.000000001Z", "2024-05-01T20:00:00.000000001+01:00", "2024-05-01T19:00:00.000000002Z"],
    ),
}


@pytest.fixture(scope="module")
def forms(ranked):
    """One index for all of `FORMS`. A document lacks the fields that have fewer values."""
    fields = {name.replace(" ", "_"): form for name, form in FORMS.items()}
    docs = [{name: values[n] for name, (_, values) in fields.items() if n < len(values)} for n in range(5)]
    return ranked(docs, {name: mapping for name, (mapping, _) in fields.items()})


@pytest.mark.parametrize("name", FORMS)
def test_one_value_in_two_forms(shows, forms, name):
    shows(forms, equal(name.replace(" ", "_")), [0, 2, 3, 4])


@pytest.mark.full
def test_one_date_in_indices_with_different_formats(search, ranked):
    days = {"yyyy-MM-dd": "2024-05-01", "dd/MM/yyyy": "01/05/2024", "MM/dd/yyyy": "01/05/2024"}
    names = [ranked([{"day": day}], {"day": {"type": "date", "format": form}}) for form, day in days.items()]
    reply = search(",".join(names), asking(equal("day")))
    assert ([hit["_index"] for hit in reply["hits"]["hits"]], status(reply)) == ([names[0], names[2]], "optimal")


def test_metadata_fields(search, engine, make_index):
    alias = unique_name()
    for docs in ({"a": {"_routing": "r"}, "b": {"_routing": "r"}}, {"a": {"_routing": "s"}, "c": {}}):
        engine.http.ok("PUT", f"/{make_index(docs)}/_alias/{alias}")
    for field, page in (("_id", ["a", "b", "c"]), ("_index", ["a", "a"]), ("_routing", ["a", "a", "c"])):
        for view in VIEWS[:2]:
            reply = search(alias, asking(equal(field), **view))
            assert (ids(reply), status(reply)) == (page, "optimal"), (field, report(reply))


CODES = [{"code": "a"}, {"code": "a"}, {"code": "b"}, {}]


@ELASTIC
def test_runtime_fields(shows, ranked):
    runtime = {"code": {"type": "keyword"}}
    shows(ranked(CODES, dynamic=False, runtime=runtime), equal("code"), [0, 2, 3])
    views = [view | {"runtime_mappings": runtime} for view in VIEWS]
    shows(ranked(CODES, dynamic=False), equal("code"), [0, 2, 3], views)


@ELASTIC
@pytest.mark.full
def test_a_runtime_field_holds_for_its_own_request_alone(shows, ranked):
    index = ranked([{"code": "1"}, {"code": "01"}, {"code": "2"}], {"code": {"type": "keyword"}})
    for _ in range(2):
        shows(index, equal("code"), [0, 1, 2], [{}])
        shows(index, equal("code"), [0, 2], [{"runtime_mappings": {"code": {"type": "long"}}}])


@pytest.mark.engines("os3")
def test_derived_fields_and_script_fields(shows, ranked):
    index = ranked([{"code": code} for code in ("a1", "a2", "b1", "b1")], {"code": {"type": "keyword"}})
    derived = {"letter": {"type": "keyword", "script": {"source": "emit(doc['code'].value.substring(0, 1))"}}}
    shows(index, equal("letter"), [0, 2], [{"derived": derived}])
    scripted = [{"script_fields": {name: {"script": "'the same'"}}} for name in ("code", "other")]
    shows(index, equal("code"), [0, 1, 2], scripted)


@ELASTIC
def test_a_key_of_a_flattened_field(shows, ranked):
    shows(
        ranked([{"labels": doc} for doc in CODES], {"labels": {"type": "flattened"}}), equal("labels.code"), [0, 2, 3]
    )


@pytest.mark.engines("os2", "os3")
@pytest.mark.parametrize("kind", ["wildcard", "match_only_text", "unsigned_long"])
def test_opensearchs_own_types(shows, ranked, kind):
    docs = [{"code": str(2**63 + n)} for n in (0, 0, 1)]
    shows(ranked(docs, {"code": {"type": kind}}), equal("code"), [0, 2], VIEWS[:3])


@pytest.mark.parametrize("source", [{"enabled": False}, {"excludes": ["code"]}, {"includes": ["rank"]}], ids=range(3))
@pytest.mark.parametrize("field", [{}, {"store": True}, {"index": False}, {"index": False, "doc_values": False}])
@pytest.mark.full
def test_a_key_that_the_mapping_keeps_out_of_the_source(shows, ranked, source, field):
    index = ranked(CODES, {"code": {"type": "keyword", **field}}, _source=source)
    # A value that is kept nowhere at all is no part of its document.
    page = [0, 1, 2, 3] if "doc_values" in field else [0, 2, 3]
    shows(index, equal("code"), page, VIEWS[:2], or_error=True)


@pytest.mark.parametrize("options", [equal("code"), {"fields": "code", "weighting": "none"}], ids=["equal", "jaccard"])
@pytest.mark.full
def test_a_value_that_only_one_of_two_indices_keeps(search, plain, ranked, options):
    field = {"code": {"type": "keyword"}}
    both = ranked([{"code": "a"}], field) + "," + ranked([{"code": "a"}] * 2, field, _source={"excludes": ["code"]})
    reply = search(both, asking(options))
    assert (len(ids(reply)), status(reply)) in ((1, "optimal"), (3, "error"))


@pytest.mark.full
def test_hits_without_stored_fields(search, plain, ranked):
    index = ranked(CODES, {"code": {"type": "keyword"}})
    for options in (equal("code"), {"fields": "code", "weighting": "none"}):
        for stored in ("_none_", [], ["code"]):
            body = asking(options, query=BY_RANK, stored_fields=stored, docvalue_fields=["rank"])
            reply, own = search(index, body), plain(index, body)["hits"]["hits"]
            assert (reply["hits"]["hits"], status(reply)) == ([own[0], *own[2:]], "optimal"), (options, stored)


BITS = ["7f03fa090cf50601", "ff03fa090cf50601", "70fc05f6f30af9fe"]


def signed(text):
    return list(struct.unpack("8b", bytes.fromhex(text)))


@WITH_DENSE_VECTORS
@pytest.mark.parametrize("form", [str, signed], ids=["hex", "numbers"])
def test_bits_count_as_plus_or_minus_one(search, shows, ranked, form):
    field = {"type": "dense_vector", "dims": 64, "element_type": "bit"}
    index = ranked([{"vec": form(bits)} for bits in [*BITS, "00" * 8, "00" * 8]], {"vec": field})
    shows(index, BY_VECTOR, [0, 2, 3])
    first = search(index, asking(BY_VECTOR | {"show_similar": 1}, query=BY_RANK))["hits"]["hits"][0]
    assert first["inner_hits"]["similar"]["hits"]["hits"][0]["_similarity"] == 1 - 2 / 64


@WITH_DENSE_VECTORS
def test_bytes_in_hex_are_not_bits(shows, ranked):
    field = {"type": "dense_vector", "dims": 8, "element_type": "byte"}
    docs = [{"vec": vec} for vec in (BITS[0], BITS[1], BITS[2], signed(BITS[0]))]
    shows(ranked(docs, {"vec": field}), BY_VECTOR, [0, 1])


@pytest.mark.engines("es9")
def test_floats_in_base64(shows, ranked):
    def packed(*vector):
        return base64.b64encode(struct.pack(">2f", *vector)).decode()

    docs = [{"vec": vec} for vec in (packed(1, 0), [1, 0.1], packed(0, 1))]
    for settings in ({}, {"mapping.exclude_source_vectors": False}):
        shows(ranked(docs, {"vec": {"type": "dense_vector", "dims": 2}}, settings), BY_VECTOR, [0, 2])


@pytest.mark.full
def test_vectors_in_objects(shows, engine, ranked):
    docs = [{"a": {"vec": [1, 0]}}, {"a.vec": [1.0, 0.1]}, {"a": [{"vec": [2, 0]}]}, {"a": {"vec": [0, 1]}}, {"a": {}}]
    index = ranked(docs, {"a": {"properties": {"vec": vector_field(engine, 2)}}}, vector_settings(engine))
    shows(index, BY_VECTOR | {"fields": "a.vec"}, [0, 3, 4], VIEWS[:3])


@pytest.mark.full
def test_a_vector_of_numbers_in_quotes(shows, ranked):
    index = ranked([{"vec": vec} for vec in ([3, 1], ["3", "1.1"], [1, 3])], {"vec": {"type": "float"}})
    shows(
        index, BY_VECTOR, [0, 2], [*VIEWS, {"docvalue_fields": ["vec"]}, {"docvalue_fields": ["vec"], "_source": False}]
    )


@pytest.mark.full
def test_vectors_that_the_mapping_keeps_out_of_the_source(shows, engine, ranked):
    docs, field = [{"vec": [1, 0]}, {"vec": [1, 0.1]}, {"vec": [0, 1]}, {}], {"vec": vector_field(engine, 2)}
    index = ranked(docs, field, vector_settings(engine), _source={"excludes": ["vec"]})
    shows(index, BY_VECTOR, [0, 2, 3], VIEWS[:2], or_error=True)


@pytest.mark.parametrize(
    "field",
    [
        {"term_vector": "with_positions_offsets"},
        pytest.param({"term_vector": "yes"}, marks=pytest.mark.full),
        pytest.param({"store": True}, marks=pytest.mark.full),
    ],
    ids=range(3),
)
def test_nested_text_with_stored_terms(search, make_index, field):
    docs = {name: {"rank": doc["rank"], "parts": [{"body": doc["body"]}]} for name, doc in flood().items()}
    parts = {"type": "nested", "properties": {"body": {"type": "text", **field}}}
    index = make_index(docs, {"properties": {"rank": {"type": "float"}, "parts": parts}})
    for weighting in ("none", "idf"):
        for view in VIEWS[:2]:
            reply = search(index, asking({"fields": "parts.body", "weighting": weighting}, query=BY_RANK, **view))
            assert (ids(reply), status(reply)) == (["copy-0", *others(0, 9)], "optimal"), report(reply)


@pytest.mark.parametrize("stored", [{}, {"term_vector": "yes"}], ids=range(2))
@pytest.mark.full
def test_every_nested_object_counts(shows, ranked, stored):
    texts = [["a b", "c d"], ["c d", "a b"], ["a b", "e f"], ["g h", "c d"], []]
    text = {"type": "text", **stored}
    inner = {"type": "nested", "properties": {"body": text | {"fields": {"again": text}}}}
    docs = [{"a": [{"b": {"body": body}} for body in bodies]} for bodies in texts]
    index = ranked(docs, {"a": {"type": "nested", "properties": {"b": inner}}})
    for field in ("a.b.body", "a.b.body.again"):
        shows(index, BY_BODY | {"fields": field}, [0, 2, 3, 4])
