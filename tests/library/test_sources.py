"""`divplugin.div_search` in both of the paper's frameworks, and `divplugin.threshold_algorithm`."""

import itertools
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import divplugin
from tests.solver.cases import EXACT, graphs, quick
from tests.solver.reference import brute_force, lemma_1, plain_greedy


def joined(edges):
    return lambda a, b: (a, b) in edges or (b, a) in edges


def never(a, b):
    return False


def first_sufficient(results, scores, edges, k):
    """How many results the paper's stop condition needs. The last value of each is the bound on the unseen ones."""
    for read in range(1, len(results)):
        if lemma_1(scores, edges, k, results[read - 1][-1], [result[0] for result in results[:read]])[1]:
            return read
    return len(results)


@pytest.mark.parametrize("algorithm", EXACT)
@quick
@given(graphs(9), st.integers(1, 5))
def test_an_incremental_source_is_read_no_further_than_needed(algorithm, graph, k):
    scores, edges = graph
    results = list(enumerate(scores))
    source = iter(results)
    top = divplugin.div_search(source, k, joined(edges), algorithm)
    assert (top.items, top.optimal) == (brute_force(scores, edges, k), True)
    assert top.score == math.fsum(scores[item] for item in top.items)
    assert top.examined == len(scores) - len(list(source)) == first_sufficient(results, scores, edges, k)


@pytest.mark.parametrize("algorithm", EXACT)
@quick
@given(graphs(9), st.integers(1, 5), st.randoms(use_true_random=False), st.sampled_from([0.0, 0.5]))
def test_a_bounding_source_is_read_no_further_than_needed(algorithm, graph, k, rng, looseness):
    scores, edges = graph
    shuffled = rng.sample(scores, len(scores))
    places = sorted(range(len(scores)), key=lambda place: -shuffled[place])
    results = [
        (places.index(place), score, max(shuffled[place + 1 :], default=0) + looseness)
        for place, score in enumerate(shuffled)
    ]
    top = divplugin.div_search(results, k, joined(edges), algorithm)
    assert (top.items, top.optimal) == (brute_force(scores, edges, k), True)
    assert top.examined == first_sufficient(results, scores, edges, k)


@quick
@given(graphs(), st.integers(1, 5))
def test_greedy_stops_at_its_kth_item(graph, k):
    scores, edges = graph
    top = divplugin.div_search(enumerate(scores), k, joined(edges), "greedy")
    assert (top.items, top.optimal) == (plain_greedy(scores, edges, k), False)
    assert top.examined == (top.items[-1] + 1 if len(top.items) == k else len(scores))


def test_an_endless_source_of_items_that_cannot_be_hashed_or_ordered():
    compared = []

    def similar(a, b):
        compared.append((a["n"], b["n"]))
        return a["n"] // 3 == b["n"] // 3

    top = divplugin.div_search((({"n": n}, 0.0) for n in itertools.count()), 3, similar)
    assert (top.items, top.examined) == ([{"n": 0}, {"n": 3}, {"n": 6}], 7)
    assert sorted(compared) == list(itertools.combinations(range(7), 2))


def test_k_of_zero_reads_nothing():
    top = divplugin.div_search([("a", 1.0)], 0, never)
    assert (top.items, top.score, top.examined, top.optimal) == ([], 0, 0, True)


def test_bounds_may_be_infinite():
    top = divplugin.div_search([("a", 1.0, math.inf), ("b", 5.0, math.inf), ("c", 2.0, -math.inf)], 2, never)
    assert top.items == ["b", "c"]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        *[([("a", bad)], "score of 'a'") for bad in (-1, math.nan, math.inf, "1")],
        ([("a", 1), ("b", 2)], "above the earlier"),
        ([("a", 1, 2), ("b", 1, 9), ("c", 3, 0)], "above the earlier"),
        ([("a", 1, math.nan)], "bound after 'a'"),
        (["a1"], "must yield"),
        ([("a",)], "must yield"),
    ],
)
def test_a_bad_source_names_its_cause(source, message):
    with pytest.raises(ValueError, match=message):
        divplugin.div_search(source, 5, never)


@quick
@given(st.lists(st.dictionaries(st.integers(0, 8), st.floats(0, 100)), max_size=4))
def test_the_threshold_algorithm_yields_every_sum_under_true_bounds(lists):
    results = list(divplugin.threshold_algorithm(lists))
    sums = {item: math.fsum(scores.get(item, 0) for scores in lists) for item in set().union(*lists)}
    assert sorted(result[:2] for result in results) == sorted(sums.items())
    assert all(later[1] <= earlier[2] for earlier, later in itertools.combinations(results, 2))


def test_the_threshold_algorithm_stops_early():
    looked_up = set()

    class Watched(dict):
        def get(self, item, default):
            looked_up.add(item)
            return super().get(item, default)

    lists = [Watched({n: 1 / (1 + n) for n in range(1000)}), Watched({n: 1 / (1 + (n ^ 1)) for n in range(1000)})]
    top = divplugin.div_search(divplugin.threshold_algorithm(lists), 3, lambda a, b: a // 2 == b // 2)
    assert top.items == [0, 2, 4] and top.optimal
    assert top.examined == len(looked_up) <= 6


@pytest.mark.parametrize("lists", [[{"a": -1.0}], [{"a": 1.0}, {"b": math.nan}], [[("a", 1.0)]], {"a": 1.0}])
def test_the_threshold_algorithm_refuses_bad_lists_at_once(lists):
    with pytest.raises(ValueError, match="must be"):
        divplugin.threshold_algorithm(lists)
