"""`keep_apart`, `prefer` and `suggest_threshold`."""

import itertools
import random
import statistics
from collections import Counter
from datetime import date

import numpy as np
import pandas as pd
import pytest

import divplugin
from tests.support.listing import Listing
from tests.support.oracle import Rules, cosine, differ, jaccard

COMMON = "take this medicine with a glass of water every morning before breakfast"
WORDS = ["aspirin", "the", "5", "50", "mg2", "not", "never", "don't", "isn\u2019t", "knot"]


def both_are_shown(one, other, **arguments):
    return len(divplugin.diversify(None, 2, texts=[f"{COMMON} {one}", f"{COMMON} {other}"], **arguments).indices) == 2


@pytest.mark.parametrize(
    ("way", "one", "other", "parted"),
    [
        ("numbers", "5 mg", "50 mg", True),
        ("numbers", "3.2", "3.25", True),
        ("numbers", "5 5 7", "5 7 7", True),
        ("numbers", "v2", "\u0663", True),
        ("numbers", "5 mg", "5 mg 2026", False),
        ("numbers", "5", "five", False),
        ("negation", "do", "do NOT", True),
        ("negation", "can\u2019t", "can", True),
        ("negation", "not", "not never", True),
        ("negation", "cannot", "won't", False),
        ("negation", "note", "nothing", False),
        ("query", "ERROR", "critical", True),
        ("query", "error error", "error", False),
        ("query", "the", "these", False),
        ("query", "errors", "warning", False),
    ],
)
def test_what_each_way_parts(way, one, other, parted):
    assert not both_are_shown(one, other)
    assert both_are_shown(one, other, keep_apart=[way], query="the Error?") is parted


def test_against_brute_force():
    rng = random.Random(0)
    for _ in range(400):
        count, k, keep_top = rng.randint(1, 24), rng.randint(1, 3), rng.choice([0, 0, 1, 2])
        texts = [[*rng.choice(["pqrstu", "rstuvw"]), *rng.choices(WORDS, k=rng.randrange(3))] for _ in range(count)]
        vectors = [[rng.randint(0, 2), rng.randint(1, 2), rng.randint(0, 1)] for _ in texts]
        keys, most = [rng.choice("uvwxyz") for _ in texts], rng.choice([1, 2])
        scores, prefer = [rng.randint(0, 9) for _ in texts], [rng.choice([None, 1, 2, 3, 4]) for _ in texts]
        ways, query = rng.sample(["query", "numbers", "negation"], rng.randrange(4)), rng.sample(WORDS, 2)
        measure, rules = rng.choice(["jaccard", None]), Rules()
        for a, b in itertools.combinations(range(count), 2):
            one, other = Counter(texts[a]), Counter(texts[b])
            alike = (measure and jaccard(one, other) > 0.45) or cosine(vectors[a], vectors[b]) > 0.97
            if (alike and not differ(one, other, ways, query)) or (most == 1 and keys[a] == keys[b]):
                rules.pairs[frozenset((a, b))] = 1
        rules.caps = [({at for at in range(count) if keys[at] == key}, most) for key in set(keys) if most > 1]
        ranking = dict(sorted(enumerate(scores), key=lambda pair: -pair[1]))
        expected = Listing(rules, ranking, k, min(k, keep_top), prefer=[(dict(enumerate(prefer)), True)])
        given = {"texts": map(" ".join, texts), "text_measure": measure, "text_threshold": measure and 0.45}
        given |= {"embeddings": vectors, "embedding_threshold": 0.97, "keys": keys, "max_per_key": most}
        best = divplugin.diversify(
            scores, k, keep_top=keep_top, keep_apart=ways, query=" ".join(query), prefer=prefer, **given
        )
        assert best.indices == [expected.shown[place] for place in expected.blocks[0]]
        assert (best.score, best.optimal) == (sum(scores[place] for place in expected.blocks[0]), True)


@pytest.mark.parametrize("timeout", [None, 0])
def test_the_last_of_many_candidates_can_be_the_preferred_copy(timeout):
    keys = [0, *[1] * 900, *range(2, 900), 0]
    dates = [date(2026, 1, 1)] * (len(keys) - 1) + [date(2026, 1, 2)]
    assert divplugin.diversify(None, 3, keys=keys, prefer=dates, timeout=timeout).indices[:2] == [len(keys) - 1, 1]


@pytest.mark.parametrize(
    "prefer",
    [
        pd.Series(pd.to_datetime([None, "2026-03-01", "2026-02-01"]), index=[2, 0, 1]),
        np.array(["NaT", "2026-03-01", "2026-02-01"], "datetime64[ns]"),
        np.array([np.nan, -1, -2]),
        [(0, "b"), (1, "a"), (0, "c")],
        [None, "b", "a"],
        [False, True, True],
    ],
)
def test_prefer_takes_any_values_that_have_an_order(prefer):
    assert divplugin.diversify(None, 2, keys=["a", "a", "a"], prefer=prefer).indices == [1]


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ({"keys": [1, 2], "keep_apart": ["numbers"]}, "needs texts"),
        ({"texts": ["a", "b"], "keep_apart": ["query"]}, "query must be the text"),
        ({"texts": ["a", "b"], "keep_apart": ["number"]}, "but has 'number'"),
        ({"texts": ["a", "b"], "keep_apart": True}, "keep_apart must be a list"),
        ({"texts": ["a", "b"], "keep_apart": "query", "query": ["a"]}, "query must be a string"),
        ({"texts": ["a", "b"], "text_measure": None, "keep_apart": "numbers", "keys": [1, 2]}, "give embeddings"),
        ({"texts": ["a", "b"], "text_measure": None}, "nothing to compare"),
        ({"texts": ["a", "b"], "text_measure": None, "text_threshold": 0.5}, "needs a text_measure"),
        ({"texts": ["a"], "text_measure": None, "embeddings": np.eye(2), "keep_apart": "numbers"}, "same length"),
        ({"keys": [1, 2], "prefer": [1]}, "same length"),
        ({"keys": [1, 2], "prefer": [1, "a"]}, "can be ordered"),
        ({"keys": [1, 2], "prefer": [{1}, {2}]}, "can be ordered"),
        ({"keys": [1, 2], "prefer": [None, object()]}, "can be ordered"),
        ({"keys": [1, 2], "prefer": [1, 2], "max_per_key": 2}, "call none similar"),
    ],
)
def test_what_would_do_nothing_is_refused(arguments, reason):
    with pytest.raises(ValueError, match=reason):
        divplugin.diversify([2, 1], 2, **arguments)


@pytest.mark.parametrize("shift", [0, 0.5, 3])
def test_the_suggested_threshold_follows_the_median_cosine(shift):
    vectors = (np.random.default_rng(0).normal(size=(50, 16)) + shift).tolist()
    median = statistics.median(itertools.starmap(cosine, itertools.combinations(vectors, 2)))
    suggested = divplugin.suggest_threshold([*vectors, None, [0] * 16])
    assert (type(suggested), suggested) == (float, pytest.approx(median + 0.9 * (1 - median), abs=1e-6))
    with pytest.raises(ValueError, match="at least 50 vectors"):
        divplugin.suggest_threshold([*vectors[1:], None, [0] * 16])


def test_a_large_sample_is_not_judged_by_its_start():
    vectors = np.random.default_rng(0).normal(size=(20_000, 8))
    vectors[:3000] = 1
    assert divplugin.suggest_threshold(vectors) == pytest.approx(0.9, abs=0.005)
