"""The measures and the graph, against their definitions."""

import itertools
import math
import random
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from divplugin._similarity.cosine import Cosine
from divplugin._similarity.equal import Equal
from divplugin._similarity.graph import Comparer, Graph
from divplugin._similarity.jaccard import Jaccard, idf, make_bags
from divplugin._similarity.minhash import MinHashFilter
from tests.support.oracle import jaccard

TEXTS = st.lists(st.text("abcdefgh", max_size=10).map(Counter), min_size=1, max_size=30)


def assert_all_pairs(measure, features, expected):
    half = len(features) // 2 + 1
    measure.extend(features[:half])
    measure.extend(features[half:])
    everything = np.arange(len(features))
    found = measure.between(everything, everything)
    for a, b in itertools.permutations(everything, 2):
        assert found[a, b] == pytest.approx(float(expected(a, b)), abs=1e-6)


@given(TEXTS, st.lists(st.floats(0.01, 9), min_size=8, max_size=8))
def test_jaccard_is_equation_4(texts, values):
    weights = dict(zip("abcdefgh", values, strict=True))
    assert_all_pairs(Jaccard(), make_bags([texts], [weights]), lambda a, b: jaccard(texts[a], texts[b], weights.get))


@given(TEXTS)
def test_terms_of_different_fields_differ(texts):
    joined = [a + Counter({t.upper(): n for t, n in b.items()}) for a, b in zip(texts, texts[::-1], strict=True)]
    assert_all_pairs(Jaccard(), make_bags([texts, texts[::-1]], None), lambda a, b: jaccard(joined[a], joined[b]))


def test_idf_has_a_floor():
    assert idf(1000, {"rare": 9, "all": 1000}) == pytest.approx({"rare": math.log(100), "all": 1e-6}, abs=1e-9)
    assert idf(0, {"none": 0}) == pytest.approx({"none": 1e-6}, abs=1e-9)


@given(st.lists(st.lists(st.integers(-3, 3), min_size=3, max_size=3) | st.just([]), min_size=1, max_size=12))
def test_cosine(vectors):
    def expected(a, b):
        lengths = math.hypot(*vectors[a]) * math.hypot(*vectors[b])
        return lengths and sum(x * y for x, y in zip(vectors[a], vectors[b], strict=True)) / lengths

    assert_all_pairs(Cosine("v"), [np.array(vector, float) for vector in vectors], expected)


@given(st.lists(st.tuples(*[st.frozensets(st.sampled_from("abcd"), max_size=2)] * 2), min_size=1, max_size=25))
def test_equal(keys):
    assert_all_pairs(Equal(), keys, lambda a, b: all(x & y for x, y in zip(keys[a], keys[b], strict=True)))


@pytest.mark.parametrize("sketch", [False, True])
def test_a_graph_of_several_tiles_grown_in_steps(sketch):
    rng = random.Random(0)
    families = [rng.sample(range(3000), 12) for _ in range(150)]
    sets = [{str(term) for term in rng.choice(families) if rng.random() < 0.85} for _ in range(900)]
    measure = Jaccard()
    graph = Graph([Comparer(measure, 0.6, MinHashFilter(measure, 0.6) if sketch else None)])
    bags = make_bags([[dict.fromkeys(terms, 1) for terms in sets]], None)
    for part in (bags[:50], bags[50:]):
        graph.extend([part], lambda: False)
    truth = [
        sum(1 << j for j, b in enumerate(sets) if i != j and len(a & b) / len(a | b) > 0.6) for i, a in enumerate(sets)
    ]
    assert all(found & ~true == 0 for found, true in zip(graph.neighbours, truth, strict=True))
    assert sum(map(int.bit_count, graph.neighbours)) > 0.9 * sum(map(int.bit_count, truth))
    graph.confirm(range(900), lambda: False)
    assert graph.neighbours == truth


def test_a_graph_cut_short_is_whole_as_far_as_it_goes():
    graph = Graph([Comparer(Jaccard(), 0.5)])
    graph.extend([make_bags([[{"a": 1}] * 1000], None)], lambda: True)
    assert 0 < len(graph) < 1000
    assert graph.neighbours == [(1 << len(graph)) - 1 - (1 << hit) for hit in range(len(graph))]
