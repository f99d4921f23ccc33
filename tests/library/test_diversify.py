"""`diversify` against brute force on the definitions."""

import itertools
import math
import random
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest

import divplugin
from divplugin._library import candidates
from tests.solver.cases import EXACT
from tests.support.oracle import cosine, jaccard


def generate(rng):
    count = rng.randint(0, 10)
    every = {
        "texts": [rng.choice([None, "", " ".join(rng.choices("abcde", k=3)), "A b, c"]) for _ in range(count)],
        "embeddings": [rng.choice([None, [], *[[rng.randint(-1, 2) for _ in range(3)]] * 4]) for _ in range(count)],
        "keys": [rng.choice([None, "", 0, 0, "x", "x", (0, "x"), [0, "x"], {"x", "y"}]) for _ in range(count)],
    }
    given = {name: every[name] for name in rng.sample(sorted(every), rng.randint(1, 3))}
    given |= {"text_measure": rng.choice(["jaccard", "containment"]), "text_threshold": rng.choice([None, 0.4])}
    given |= {"max_per_key": rng.choice([1, 2, 3]), "keep_top": rng.choice([0, 0, 1, 3])}
    return rng.choice([None, [rng.choice([-2, 0, 1, 1, 3, 5]) for _ in range(count)]]), count, given


def brute_force(scores, count, k, given):
    scores = [1 / (61 + n) for n in range(count)] if scores is None else [s - min(0, *scores) for s in scores]
    words = [Counter((text or "").lower().replace(",", "").split()) for text in given.get("texts", [None] * count)]
    vectors = [vector or [0, 0, 0] for vector in given.get("embeddings", [None] * count)]
    keys = [
        set(key if isinstance(key, list | set) else [key]) - {None, ""} for key in given.get("keys", [None] * count)
    ]

    def similar(a, b):
        if given["text_measure"] == "jaccard":
            by_text = jaccard(words[a], words[b]) > (given["text_threshold"] or 0.6)
        else:
            lighter = min(words[a].total(), words[b].total())
            by_text = lighter and (words[a] & words[b]).total() / lighter > (given["text_threshold"] or 0.8)
        return by_text or np.dot(vectors[a], vectors[b]) > 0.9 * math.hypot(*vectors[a]) * math.hypot(*vectors[b])

    order = sorted(range(count), key=lambda n: -scores[n])
    kept = order[: min(k, given["keep_top"])]

    def fits(rest):
        shared = Counter(key for n in [*kept, *rest] for key in keys[n])
        within = all(shared[key] <= given["max_per_key"] for n in rest for key in keys[n])
        return within and not any(similar(a, b) for a in rest for b in [*kept, *rest] if a != b)

    sets = (rest for size in range(k - len(kept) + 1) for rest in itertools.combinations(order[len(kept) :], size))
    best = max(
        filter(fits, sets),
        key=lambda rest: (sum(Fraction(scores[n]) for n in rest), len(rest), [-order.index(n) for n in reversed(rest)]),
    )
    return [*kept, *best], math.fsum(scores[n] for n in [*kept, *best])


def test_against_brute_force():
    rng = random.Random(0)
    for _ in range(500):
        (scores, count, given), k = generate(rng), rng.randint(0, 4)
        indices, total = brute_force(scores, count, k, given)
        best = divplugin.diversify(scores, k, algorithm=rng.choice(EXACT), **given)
        assert (best.indices, best.score, best.upper_bound, best.optimal) == (indices, total, total, True), (
            scores,
            given,
        )
        for hasty in ({"algorithm": "greedy"}, {"timeout": 0}):
            found = divplugin.diversify(scores, k, **given, **hasty)
            assert found.score <= total <= found.upper_bound, (scores, k, given, hasty)
            assert not found.optimal or ("timeout" in hasty and found.indices == indices)


@pytest.mark.parametrize("hasty", [{}, {"timeout": 0}, {"algorithm": "greedy"}])
def test_a_flood_leaves_a_full_set(hasty):
    texts = ["the same words"] * 200 + [f"other{n}" for n in range(20)]
    assert divplugin.diversify(None, 10, texts=texts, **hasty).indices == [0, *range(200, 209)]


def test_it_compares_only_as_deep_as_the_proof_needs(monkeypatch):
    split, original = [], candidates.standard_terms
    monkeypatch.setattr(candidates, "standard_terms", lambda texts, **o: split.extend(texts) or original(texts, **o))
    best = divplugin.diversify(range(100_000), 10, texts=[f"text{n // 2}" for n in range(100_000)])
    assert (best.indices, best.optimal, len(split) < 100) == ([*range(99_999, 99_979, -2)], True, True)


@pytest.mark.parametrize(
    "form",
    [
        list,
        iter,
        np.array,
        lambda v: np.array(v, np.float16),
        lambda v: np.array(v) * 1e200,
        lambda v: list(np.array(v)),
    ],
)
def test_embeddings_in_any_form(form):
    vectors = [[300, 0], [300, 1], [0, 0], [0, 0], [0, 300]]
    assert divplugin.diversify(np.arange(5, 0, -1), 5, embeddings=form(vectors)).indices == [0, 2, 3, 4]


@pytest.mark.parametrize("threshold", [0, 0.35, 0.75, 0.95, 1])
def test_embeddings_are_similar_strictly_above_their_threshold(threshold):
    for other in ([-1, 1], [0, 1], [1, 3], [1, 1], [2, 1], [9, 1], [5, 0]):
        found = divplugin.diversify([2, 1], 2, embeddings=[[1, 0], other], embedding_threshold=threshold)
        assert found.indices == ([0] if cosine([1, 0], other) > threshold else [0, 1]), other


def test_at_threshold_1_no_vector_is_similar_to_its_copy():
    vectors = np.random.default_rng(0).normal(size=(20, 30)).astype(np.float32).repeat(2, axis=0)
    assert len(divplugin.diversify(None, 40, embeddings=vectors, embedding_threshold=1).indices) == 40


def test_vectors_that_begin_after_many_missing_ones():
    assert divplugin.diversify(None, 2, keys=[1] * 40 + [2, 3], embeddings=[None] * 40 + [[1]] * 2).indices == [0, 40]


def test_keys_from_a_table():
    assert divplugin.diversify(None, 9, keys=np.array([1, 1, np.nan, np.nan, 0, 0])).indices == [0, 2, 3, 4]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"texts": None}, "at least one of texts"),
        ({"texts": ["a"]}, "scores and texts must have the same length.* 2 and 1"),
        ({"scores": None, "keys": [1]}, "texts and keys must have the same length"),
        *(({name: "ab"}, f"{name} must be a list.*not str") for name in ("scores", "texts", "embeddings", "keys")),
        ({"texts": ["a", ["b"]]}, r"texts\[1\] must be a string"),
        ({"embeddings": [[1, 2], [1]]}, r"embeddings\[0\] has 2 numbers and embeddings\[1\] has 1"),
        ({"embeddings": [[1], [math.nan]]}, r"embeddings\[1\] must be finite"),
        ({"embeddings": np.array([[1], [np.inf]])}, r"embeddings\[1\] must be finite"),
        *(({"embeddings": bad}, r"embeddings\[0\] must be a flat") for bad in ([1, 2], ["a", "b"], [[1, [2]], [1]])),
        ({"keys": [1, {}]}, r"keys\[1\] must be a hashable"),
        *(({"scores": [1, bad]}, "score of 1") for bad in (math.nan, -math.inf, None)),
        ({"k": -1}, "k must"),
        ({"keep_top": 1.5}, "keep_top must"),
        ({"max_per_key": 0}, "max_per_key must"),
        ({"text_measure": "cosine"}, "text_measure must"),
        ({"text_threshold": 60}, "text_threshold must"),
        ({"embedding_threshold": None}, "embedding_threshold must"),
        ({"k": 0, "algorithm": "best"}, "algorithm must"),
        ({"timeout": -1}, "timeout must"),
    ],
)
def test_bad_input_is_named(change, words):
    with pytest.raises(ValueError, match=words):
        divplugin.diversify(**{"scores": [2, 1], "k": 1, "texts": ["a", "b"]} | change)


def test_a_text_on_which_the_engines_differ_still_has_its_words():
    assert divplugin.diversify(None, 2, texts=["storm shuts the harbour \ud800"] * 2).indices == [0]


@pytest.mark.parametrize("name", ["text_threshold", "embedding_threshold"])
def test_a_threshold_is_at_most_1(name):
    assert divplugin.diversify(None, 2, texts=["a", "a"], embeddings=[[1], [2]], **{name: 1}).indices == [0]
    with pytest.raises(ValueError, match=f"{name} must be a number from 0 to 1"):
        divplugin.diversify(None, 2, texts=["a", "b"], **{name: 1.01})


def test_the_rows_of_an_array_of_objects_are_vectors():
    assert divplugin.diversify(None, 3, embeddings=np.array([[1, 0], [2.0, 0], [0, 1]], object)).indices == [0, 2]
