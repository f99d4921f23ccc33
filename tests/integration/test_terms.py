"""Where a hit's terms come from: `auto` gives what `engine` does, and `standard` what the standard analyzer does."""

import random
from collections import Counter

import pytest

from tests.support import oracle
from tests.support.corpus import BY_RANK, MAPPINGS, PATH, ask, asking, ids, reason_of, report, status
from tests.support.indices import unique_name
from tests.support.texts import ORDINARY

pytestmark = pytest.mark.full_except("es8")

TEXT = {"type": "text"}
WORDS = "The the a of Bank bank's BANKS U.S. 3.5% e-mail x_y running runs café Straße 東京 n0".split()  # noqa: SIM905
DISPUTED = "x\u32ffy \U0001e290\U0001e291 \U0001f97a"  # newer than the oldest engine's tables
DEFINED = {
    "stopping": {"type": "standard", "stopwords": ["the", "of"]},
    "short": {"type": "standard", "max_token_length": 3},
    "cased": {"tokenizer": "standard"},
    "renamed": {"type": "standard"},
    "english": {"tokenizer": "standard"},
}
FIELDS = {
    **dict.fromkeys(["plain", "array", "deep", "numbers", "gaps", "scripts", "disputed", "copies"], TEXT),
    **{name: TEXT | {"analyzer": name} for name in DEFINED},
    "searched": TEXT | {"search_analyzer": "cased", "analyzer": "standard"},
    "vectors": TEXT | {"term_vector": "yes", "index_options": "docs"},
    "stored": TEXT | {"store": True},
    "key": {"type": "keyword", "ignore_above": 30, "fields": {"text": TEXT}},
    "multi": TEXT | {"fields": {"cased": TEXT | {"analyzer": "cased"}}},
    "copied": TEXT | {"copy_to": ["copies", "only_copies"]},
    "only_copies": TEXT,
    "object": {"properties": {"text": TEXT}},
    "parts": {"type": "nested", "properties": {"text": TEXT}},
    "rank": {"type": "float"},
}
SPLIT_HERE = ["plain", "array", "gaps", "scripts", "renamed", "searched", "stored", "object.text", "parts.text"]
NAMES = [*sorted(FIELDS.keys() - {"object", "parts", "rank"}), "key.text", "multi.cased", "object.text", "parts.text"]
VIEWS = [{}, {"_source": False}, {"_source": {"excludes": ["*"]}}, {"_source": ["rank"], "fields": ["*"]}]
EVERY_PAIR = {"threshold": 0, "show_similar": 100}


def document(number):
    rng = random.Random(number)

    def text():
        return " ".join(["all", *rng.choices(WORDS, k=rng.randint(1, 9))])

    return {name: text() for name in FIELDS if name not in ("only_copies", "object")} | {
        "array": [text(), None, "", text()],
        "deep": [[text() + "\nall", None], [[text()]]],
        "numbers": ["all", *rng.sample([1, 2.5, -3, 1e21, 1e-7, True, 10**25, "2.5"], 3)],
        "key": text() if number % 3 else "all the Same",
        "gaps": [text(), None, text(), [], "", "?!"][number % 6],
        "scripts": " ".join(["all", *rng.sample(list(ORDINARY.values()), 9)]),
        "disputed": text() + DISPUTED * (number % 3),
        **({"object": [{"text": text()}, {}, {"text": [text()]}]} if number % 2 else {"object.text": text()}),
        "parts": [{"text": text()}, {}, {"text": [text(), text()]}],
        "rank": 100 - number,
    }


DOCS = [document(number) for number in range(12)]


@pytest.fixture(scope="module")
def kinds(make_index):
    return make_index(DOCS, {"properties": FIELDS}, {"analysis": {"analyzer": DEFINED}}, prefix="with.dots")


def similarities(reply):
    """Each shown hit, with the similarity of each hidden one."""
    return [
        (hit["_id"], {each["_id"]: each["_similarity"] for each in hit["inner_hits"]["similar"]["hits"]["hits"]})
        for hit in reply["hits"]["hits"]
    ]


def assert_auto_is_engine(search, index, fields, views=VIEWS):
    for view in views:
        for options in (EVERY_PAIR, {"threshold": 0.3137}):
            auto, engine = (
                search(index, asking({"fields": fields, "analyzer": analyzer} | options, query=BY_RANK, **view))
                for analyzer in ("auto", "engine")
            )
            assert (auto["hits"], report(auto)) == (engine["hits"], report(engine)), view
            assert status(auto) == "optimal", (view, report(auto))
            assert options is not EVERY_PAIR or any(hidden for _, hidden in similarities(auto))


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("views", [VIEWS[:1], pytest.param(VIEWS[1:], marks=pytest.mark.full)], ids=["whole", "part"])
def test_auto_is_engine_in_every_kind_of_field(search, kinds, name, views):
    assert_auto_is_engine(search, kinds, name, views)


@pytest.mark.full
def test_auto_is_engine_over_several_fields(search, kinds):
    assert_auto_is_engine(search, kinds, ["plain", "gaps", "short", "copies"])


@pytest.mark.parametrize("view", VIEWS[:2])
def test_text_with_the_standard_analyzer_needs_no_term_vectors(watched, kinds, view):
    reply = watched.search(kinds, ask({"fields": SPLIT_HERE}, **view))
    assert (status(reply), sorted(watched.calls)) == ("optimal", ["_field_caps", "_search", "mappings"])


@pytest.mark.full
def test_auto_is_engine_in_indices_that_differ(search, engine, make_index):
    cased, prefix = DEFINED["cased"], unique_name()
    variants = [
        (TEXT, {}),
        (TEXT, {"default": cased}),
        (TEXT, {"default": {"type": "standard"}, "standard": cased}),
        (TEXT, {"standard": cased}),
        (TEXT | {"analyzer": "standard"}, {"standard": cased}),
        (TEXT | {"analyzer": "standard"}, {"default": cased}),
        (TEXT, {"default_search": cased}),
        ({"type": "keyword"}, {}),
        ({"type": "text", "analyzer": "english"}, {} if engine.name == "os3" else DEFINED),
        (None, {}),
    ]
    for number, (mapping, defined) in enumerate(variants):
        mappings = {"dynamic": False, "properties": {"rank": FIELDS["rank"]} | ({"plain": mapping} if mapping else {})}
        docs = {f"{number}-{n}": {"plain": DOCS[n]["plain"], "rank": 99 - 10 * n - number} for n in range(3)}
        make_index(docs, mappings, {"analysis": {"analyzer": defined}}, name=f"{prefix}-{number}")
    assert_auto_is_engine(search, f"{prefix}-*", "plain")


@pytest.mark.full
@pytest.mark.parametrize("source", [{"excludes": ["plain"]}, {"includes": ["rank"]}, {"enabled": False}])
def test_auto_is_engine_where_the_source_lacks_the_text(search, proxy, make_index, source):
    docs = [{"plain": doc["plain"], "rank": doc["rank"]} for doc in DOCS]
    kept, lost = (
        make_index(docs, {"_source": source, "properties": {"plain": mapping, "rank": FIELDS["rank"]}})
        for mapping in (TEXT | {"term_vector": "yes"}, TEXT)
    )
    assert_auto_is_engine(search, kept, "plain", VIEWS[:2])
    for analyzer in ("auto", "engine", "standard"):
        reply = search(lost, ask({"fields": "plain", "analyzer": analyzer}))
        assert (status(reply), "_source" in report(reply)["message"]) == ("error", True)


def leaves(value):
    if isinstance(value, dict | list):
        return [leaf for item in (value.values() if isinstance(value, dict) else value) for leaf in leaves(item)]
    return [] if value is None else [value]


def standard_terms_of(engine, *values):
    texts = {"analyzer": "standard", "text": ["", *leaves(list(values))]}
    return Counter(token["token"] for token in engine.http.ok("POST", "/_analyze", texts)["tokens"])


def assert_similarities(reply, terms):
    assert status(reply) == "optimal", report(reply)
    assert similarities(reply)[0][1]
    for shown, hidden in similarities(reply):
        assert hidden == pytest.approx({name: oracle.jaccard(terms[shown], terms[name]) for name in hidden}, abs=1e-6)


STANDARD = EVERY_PAIR | {"analyzer": "standard"}
SOURCES = {
    **{name: [name] for name in ("english", "key", "deep", "gaps", "disputed", "vectors")},
    "multi.cased": ["multi"],
    "copies": ["copies", "copied"],
    "object.text": ["object", "object.text"],
    "parts.text": ["parts"],
}


@pytest.mark.parametrize(
    "name", [name if name == "english" else pytest.param(name, marks=pytest.mark.full) for name in SOURCES]
)
def test_standard_is_the_standard_analyzer_whatever_the_mapping_says(watched, engine, kinds, name):
    terms = {str(n): standard_terms_of(engine, *(doc.get(key) for key in SOURCES[name])) for n, doc in enumerate(DOCS)}
    for view in VIEWS:
        assert_similarities(watched.search(kinds, ask(STANDARD | {"fields": name}, **view)), terms)
        asked = [doc for each in watched.tap.requests if "_mtermvectors" in each.path for doc in each.json["docs"]]
        assert [doc for doc in asked if "doc" not in doc] == []


@pytest.mark.full
@pytest.mark.parametrize("mapping", [{"type": "keyword"}, TEXT | {"index": False}])
def test_standard_over_fields_that_are_not_in_every_index(search, engine, make_index, mapping):
    docs = {str(n): {"plain": doc["plain"], "rank": doc["rank"]} for n, doc in enumerate(DOCS)}
    properties = {"plain": mapping, "rank": FIELDS["rank"]}
    index = (
        make_index(docs, {"properties": properties}) + "," + make_index([], {"properties": properties | {"b": TEXT}})
    )
    terms = {name: standard_terms_of(engine, doc["plain"]) for name, doc in docs.items()}
    for view in VIEWS[1::-1]:
        assert_similarities(search(index, ask(STANDARD | {"fields": ["plain", "b"]}, **view)), terms)


@pytest.mark.full
@pytest.mark.parametrize("analyzer", ["auto", "engine", "standard"])
def test_hits_of_an_index_that_has_just_gone_are_not_taken_for_empty(watched, engine, make_index, analyzer):
    prefix = unique_name()
    for number in range(2):
        make_index(PATH if number else {}, MAPPINGS, name=f"{prefix}-{number}")
    found = engine.http.post(f"/{prefix}-*/_search", {"query": BY_RANK, "version": True})
    engine.http.ok("DELETE", f"/{prefix}-1")
    watched.tap.intercept = lambda request: found if "/_search" in request.path else None
    assert status(watched.search(f"{prefix}-*", ask({"analyzer": analyzer}))) == "error"


@pytest.mark.full
@pytest.mark.parametrize("analyzer", ["auto", "engine", "standard"])
def test_documents_with_one_id_and_other_routing_keep_their_own_terms(search, engine, make_index, analyzer):
    index = make_index([], MAPPINGS, shards=2)
    for routing in "abcdef":
        engine.http.put(f"/{index}/_create/same?routing={routing}&refresh", {"body": f"only {routing}"})
    reply = search(index, ask({"analyzer": analyzer}, _source=False, stored_fields=["body", "_routing"]))
    assert (ids(reply), status(reply)) == (["same", "same"], "optimal")


def test_only_jaccard_takes_an_analyzer(proxy, path):
    rule = {"measure": "equal", "fields": "group", "analyzer": "engine"}
    for options in (rule, {"fields": "body", "also": [rule]}):
        response = proxy.http.post(f"/{path}/_search", asking(options))
        assert (response.status, "[analyzer: engine]" in reason_of(response)) == (400, True)
