"""The code of docs/frameworks.md, inside each framework's own retriever or pipeline. It needs no engine."""

from functools import partial

import pytest

pytestmark = [pytest.mark.full, pytest.mark.timeout(120)]

TEXTS = {
    "storm": "Storm shuts the harbour",
    "copy": "Storm shuts the harbour again",
    "denial": "Storm never shuts the harbour",
    "reworded": "Port closed by gales",
    "schools": "Schools reopen",
    "power": "Power is back",
    "blank": "",
    # The first is similar to each of the others, which are not similar to each other.
    "whole": "one two three four five six",
    "start": "one two three four",
    "end": "three four five six",
}
VECTORS = {"storm": [9, 4, 0], "reworded": [8, 4, 0], "copy": [6, -6, 0], "schools": [4, 0, 8], "power": [2, 0, -8]}


def document(name, **more):
    return {"id": name, "text": TEXTS[name], **more}


@pytest.fixture(params=["langchain", "llamaindex", "haystack"])
def name(request):
    return request.param


@pytest.fixture
def call(framework, name):
    return partial(framework("manual").call, name, {})


def test_the_wiring_of_the_page_hides_a_copy(call, name):
    documents = [document(key, vector=list(map(float, vector))) for key, vector in VECTORS.items()]
    # Only Haystack's store hands on the embeddings.
    expected = ["storm", "schools", "power"] if name == "haystack" else ["storm", "reworded", "schools"]
    assert call("retrieve", documents=documents, vector=[1.0, 0.0, 0.0]) == expected


@pytest.mark.parametrize(
    ("second", "query", "kept"),
    [
        pytest.param("copy", "Is the harbour shut?", False, id="a copy"),
        pytest.param("copy", "Is the harbour shut again?", True, id="a word of the query"),
        pytest.param("denial", "Is the harbour shut?", True, id="a negation"),
    ],
)
def test_the_wiring_of_the_page_keeps_apart_what_differs(call, second, query, kept):
    vectors = {"storm": [9.0, 4.0, 0.0], second: [8.0, 4.0, 0.0], "schools": [4.0, 0.0, 8.0]}
    documents = [document(key, vector=vector) for key, vector in vectors.items()]
    found = call("retrieve", documents=documents, vector=[1.0, 0.0, 0.0], query=query)
    assert found == (["storm", second, "schools"] if kept else ["storm", "schools"])


def test_a_call_without_a_query_hides_a_copy_and_keeps_a_negation(call):
    documents = [document(key) for key in ("storm", "copy", "denial", "schools")]
    assert call("without_a_query", documents=documents, k=2) == ["storm", "denial"]


def test_an_empty_store_gives_nothing(call):
    assert call("retrieve", documents=[], vector=[1.0, 0.0, 0.0]) == []


@pytest.mark.parametrize(
    ("scores", "expected"),
    [
        pytest.param({"storm": 1, "copy": 3, "schools": 0, "power": 2}, ["copy", "power"], id="scores"),
        pytest.param({"storm": -3, "copy": -1, "schools": -4, "power": -2}, ["copy", "power"], id="negative scores"),
        pytest.param({"storm": None, "copy": None, "schools": None}, ["storm", "schools"], id="no scores"),
        pytest.param({"storm": 1, "copy": 3, "schools": None}, ["storm", "schools"], id="one without a score"),
        pytest.param({"whole": 10, "start": 9, "end": 8}, ["whole"], id="the best is kept"),
        pytest.param({"storm": 3, "blank": 2, "power": 1}, ["storm", "blank"], id="no text"),
        pytest.param({}, [], id="no documents"),
    ],
)
def test_the_choice_without_embeddings(call, scores, expected):
    documents = [document(key) if score is None else document(key, score=score) for key, score in scores.items()]
    assert call("choose", documents=documents, k=2) == expected


@pytest.mark.parametrize("name", ["llamaindex", "haystack"])
def test_embeddings_count_where_there_are_some(call):
    documents = [*(document(key, vector=VECTORS[key]) for key in ("storm", "reworded")), document("power")]
    assert call("choose", documents=documents, k=2) == ["storm", "power"]
