"""LangChain, LlamaIndex and Haystack through the proxy, under the entries of config/rag.yml."""

from dataclasses import dataclass, replace
from functools import cache

import pytest

from tests.frameworks.chunks import BETA, CHUNKS, QUESTION, VARIANTS, topics
from tests.frameworks.programs import Framework
from tests.support.indices import unique_name

pytestmark = [pytest.mark.full, pytest.mark.engines("es8", "os3"), pytest.mark.timeout(240)]

ES = pytest.mark.engines("es8")
RETRIEVERS = [
    pytest.param(name, mode, marks=[ES] if (name, mode) == ("langchain", "bm25") else [])
    for name in ("langchain", "llamaindex", "haystack")
    for mode in ("dense", "bm25", "hybrid")
]
# The OpenSearch stores of LangChain and LlamaIndex have no reads, and always write vectors.
FULL_STORES = [pytest.param("langchain", marks=ES), pytest.param("llamaindex", marks=ES), "haystack"]
NORMALISING = {"phase_results_processors": [{"normalization-processor": {}}]}


@dataclass
class Store:
    """A framework's store on one index, by the proxy's URL unless a call names another."""

    framework: Framework
    kind: str
    opening: dict

    def call(self, method, url=None, **arguments):
        return self.framework.call(self.kind, self.opening | ({"url": url} if url else {}), method, **arguments)

    def retrieve(self, mode, count, shelf=None, url=None):
        return self.call("retrieve", url, mode=mode, question=QUESTION, count=count, shelf=shelf)


@pytest.fixture(scope="session")
def new_store(engine, framework, recipe):
    """Lets the framework make and fill an index, through the proxy, under a name that its entry matches."""
    made, opening = [], {"url": recipe("rag")}
    if engine.opensearch:
        opening["pipeline"] = unique_name("hybrid")
        made.append(f"/_search/pipeline/{opening['pipeline']}")
        engine.http.ok("PUT", made[-1], NORMALISING)

    def make(name, chunks, vectors=True):
        prefix = name
        if not vectors and name != "haystack":
            prefix += "-bm25"
        elif engine.opensearch and name == "langchain":
            prefix += "-opensearch"
        index = unique_name(prefix)
        made.append(f"/{index}")
        kind = "opensearch" if engine.opensearch else "elasticsearch"
        store = Store(framework(name), kind, opening | {"index": index})
        store.call("write", chunks=chunks, vectors=vectors)
        engine.http.ok("POST", f"/{index}/_refresh")
        return store

    yield make
    for path in made:
        engine.http.delete(path)


@pytest.fixture(scope="session")
def store_of(new_store):
    return cache(lambda name: new_store(name, CHUNKS))


@pytest.mark.parametrize("count", [4, 15, 30])
@pytest.mark.parametrize(("name", "mode"), RETRIEVERS)
def test_a_retriever_returns_as_many_distinct_documents_as_asked_or_all(store_of, direct, name, mode, count):
    store = store_of(name)
    assert topics(store.retrieve(mode, count, url=direct)) == [0] * count
    assert sorted(topics(store.retrieve(mode, count))) == sorted(set(topics(chunk["id"] for chunk in CHUNKS)))[:count]


@pytest.mark.parametrize(("name", "mode"), [each for each in RETRIEVERS if each.values[0] != "haystack"])
def test_a_wrapped_client_gives_a_store_what_the_proxy_does(store_of, direct, name, mode):
    store = store_of(name)
    wrapping = replace(store, opening=store.opening | {"url": direct, "wrap": True})
    assert sorted(topics(found := wrapping.retrieve(mode, 4))) == [0, 1, 2, 3]
    assert found == store.retrieve(mode, 4)


@pytest.mark.parametrize(("name", "mode"), RETRIEVERS)
def test_a_retriever_with_a_filter_does_too(store_of, name, mode):
    assert sorted(topics(store_of(name).retrieve(mode, 4, shelf="even"))) == [0, 2, 4, 6]


@pytest.mark.parametrize(("name", "mode"), RETRIEVERS)
def test_a_negation_keeps_a_copy_and_so_does_a_word_of_the_question_if_it_is_sent(new_store, name, mode):
    store = new_store(name, VARIANTS)
    assert sorted(store.retrieve(mode, 4)) == ["0-0", "0-3"]
    found = store.call("retrieve", mode=mode, question=BETA, count=4, shelf=None)
    assert sorted(found) == (["0-0", "0-3"] if mode == "dense" else ["0-0", "0-2", "0-3"])


@pytest.mark.parametrize("name", FULL_STORES)
def test_the_guards_hold_on_an_index_without_vectors(new_store, name):
    found = new_store(name, VARIANTS, vectors=False).call("retrieve", mode="bm25", question=BETA, count=4, shelf=None)
    assert sorted(found) == ["0-0", "0-2", "0-3"]


@pytest.mark.parametrize("name", FULL_STORES)
def test_an_index_without_vectors_is_diversified_by_its_words(new_store, name):
    found = new_store(name, CHUNKS, vectors=False).retrieve("bm25", 5)
    assert sorted(topics(found)) == [0, 1, 1, 2, 3]  # only vectors tell that topic 1 is said twice


@pytest.mark.parametrize("mode", ["dense", "bm25", "hybrid"])
def test_haystack_comes_to_an_end_on_two_identical_documents(new_store, direct, mode):
    store = new_store("haystack", CHUNKS[:2])
    assert topics(store.retrieve(mode, 10, url=direct)) == [0, 0]
    assert topics(store.retrieve(mode, 10)) == [0]


def test_haystack_joins_two_searches_itself_so_each_can_bring_a_copy(new_store):
    first, second = (chunk for chunk in CHUNKS if topics([chunk["id"]]) == [2])
    store = new_store("haystack", [first | {"vector": second["vector"]}, second | {"vector": first["vector"]}])
    assert (store.retrieve("bm25", 2), store.retrieve("dense", 2)) == ([first["id"]], [second["id"]])
    assert topics(store.retrieve("hybrid", 2)) == [2, 2]


@pytest.mark.parametrize("name", FULL_STORES)
def test_a_read_by_id_returns_what_it_does_directly(store_of, direct, name):
    store, ids = store_of(name), ["0-0", "0-1", "0-77", "1-0", "1-1"]
    found = store.call("by_id", ids=ids)
    assert found == store.call("by_id", direct, ids=ids)
    assert sorted(found) == ids


@pytest.mark.parametrize("name", FULL_STORES)
def test_a_read_by_filter_returns_what_it_does_directly(store_of, direct, name):
    found = store_of(name).call("by_filter", shelf="even")
    assert found == store_of(name).call("by_filter", direct, shelf="even")
    assert sorted(found) == sorted(chunk["id"] for chunk in CHUNKS if chunk["shelf"] == "even")


def test_haystack_exports_every_document(store_of):
    assert sorted(store_of("haystack").call("by_filter", shelf=None)) == sorted(chunk["id"] for chunk in CHUNKS)
