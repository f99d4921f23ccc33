"""`divplugin.solve`."""

import math
import random
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import divplugin
from tests.solver.cases import EXACT, graphs, quick
from tests.solver.reference import brute_force, exact_total, is_independent, plain_greedy

ALL = (*EXACT, "greedy")


@pytest.mark.parametrize("algorithm", EXACT)
@pytest.mark.parametrize(("k", "indices", "score"), [(2, [0, 1], 18), (3, [2, 3, 4], 20)])
def test_the_papers_examples_1_and_2(algorithm, k, indices, score):
    best = divplugin.solve([10, 8, 7, 7, 6, 1], [(0, 2), (0, 3), (0, 4), (1, 2), (1, 3)], k, algorithm)
    assert (best.indices, best.score, best.upper_bound, best.optimal) == (indices, score, score, True)


@pytest.mark.parametrize(("algorithm", "score"), [("cut", 9900), ("astar", 9900), ("greedy", 199)])
def test_the_papers_figure_2(algorithm, score):
    edges = [edge for node in range(1, 101) for edge in [(0, node), (node, node + 100)]]
    assert divplugin.solve([100] + [99] * 100 + [1] * 100, edges, 100, algorithm).score == score


@pytest.mark.parametrize("algorithm", ALL)
@quick
@given(graphs(), st.integers(0, 11), st.randoms(use_true_random=False))
def test_scores_in_any_order_against_brute_force(algorithm, graph, k, rng):
    scores, edges = graph
    places = list(range(len(scores)))
    shuffled = rng.sample(scores, len(scores))
    places.sort(key=lambda place: -shuffled[place])
    best = divplugin.solve(shuffled, [(places[a], places[b]) for a, b in edges], k, algorithm)
    optimum = brute_force(scores, edges, k)
    expected = plain_greedy(scores, edges, k) if algorithm == "greedy" else optimum
    assert best.indices == [places[node] for node in expected]
    assert (best.score, best.optimal) == (float(exact_total(scores, expected)), algorithm != "greedy")
    assert best.upper_bound == best.score if best.optimal else best.upper_bound >= float(exact_total(scores, optimum))


def test_totals_are_compared_exactly():
    assert 2.0**53 + 1 == 2.0**53
    assert divplugin.solve([2.0**53, 2.0**53, 1.0, 0.0], [(0, 1), (0, 2), (1, 3)], 2).indices == [1, 2]


def test_a_total_beyond_the_floats_is_infinite():
    best = divplugin.solve([1.7e308, 1e308, 1e308], [(0, 1), (0, 2)], 2)
    assert (best.indices, best.score, best.optimal) == ([1, 2], math.inf, True)


@pytest.mark.parametrize(
    "edges",
    [
        [(0, 1), (1, 2)],
        [[1, 0], [0, 1], [2, 1], [1, 1], [0, 0]],
        {frozenset((0, 1)), frozenset((1, 2))},
        zip((0, 1), (1, 2), strict=True),
        np.array([[0, 1], [1, 2]], np.uint8),
        list(np.array([[0, 1], [1, 2]])),
    ],
)
def test_edges_in_any_form(edges):
    assert divplugin.solve([7, 10, 7], edges, 2).indices == [0, 2]


@pytest.mark.parametrize("scores", [(7, 10, 7), iter([7, 10, 7]), np.float32([7, 10, 7]), [Fraction(7), 10, 7.0]])
def test_scores_in_any_form(scores):
    best = divplugin.solve(scores, [(0, 1), (1, 2)], np.int64(2))
    assert (best.indices, best.score) == ([0, 2], 14)
    assert type(best.indices[0]) is int and type(best.score) is float


@pytest.mark.parametrize("algorithm", ALL)
@pytest.mark.parametrize(("scores", "k", "indices"), [([], 3, []), ([1, 2], 0, []), ([1, 2], 10**30, [1, 0])])
def test_nothing_to_choose_or_room_for_all(algorithm, scores, k, indices):
    assert divplugin.solve(scores, [], k, algorithm).indices == indices


@pytest.mark.parametrize(
    ("change", "message"),
    [
        *[({"scores": [1, bad]}, "score of 1") for bad in (-1, math.nan, math.inf, None, "2", 10**400, 1j)],
        ({"scores": [[1, 2]]}, "flat"),
        *[({"edges": [bad]}, "missing node") for bad in ((0, 2), (-1, 0), (2, 2))],
        *[({"edges": bad}, "pairs") for bad in ([(0, 1, 1)], [(0,), (1,)], [0, 1], [(0, 0.5)], [(0, 2**70)], ["01"])],
        ({"edges": np.array([[0.0, 1.0]])}, "pairs"),
        *[({"k": bad}, "k must") for bad in (-1, 1.5, "1", None, True)],
        ({"algorithm": "fast"}, "cut, dp, astar, greedy"),
        *[({"timeout": bad}, "timeout") for bad in (-1, math.nan, "1")],
    ],
)
def test_bad_input_names_its_cause(change, message):
    with pytest.raises(ValueError, match=message):
        divplugin.solve(**{"scores": [1, 2], "edges": [], "k": 1} | change)


@pytest.mark.parametrize("algorithm", EXACT)
@pytest.mark.parametrize(("n", "degree"), [(600, 20), (12_000, 12)])
def test_a_timeout_ends_a_hopeless_search_with_a_sound_answer(algorithm, n, degree):
    rng = random.Random(n)
    scores = [1 + rng.random() for _ in range(n)]
    edges = [rng.sample(range(n), 2) for _ in range(n * degree // 2)]
    best = divplugin.solve(scores, edges, n // 3, algorithm, timeout=0.3)
    assert not best.optimal and is_independent(best.indices, edges)
    assert best.upper_bound > best.score >= math.fsum(scores[node] for node in plain_greedy(scores, edges, n // 3))


@pytest.mark.parametrize(
    "form", [np.asarray, np.triu, sparse.csr_array, sparse.coo_matrix, lambda m: sparse.lil_array(m * 0.7)]
)
def test_edges_as_a_matrix(form):
    similar = np.array([[1, 1, 0], [1, 1, 1], [0, 1, 1]], bool)
    assert divplugin.solve([7, 10, 7], form(similar), 2).indices == [0, 2]
    with pytest.raises(ValueError, match="must be square, 2 by 2"):
        divplugin.solve([7, 10], form(similar), 2)


def test_a_stored_zero_is_no_edge():
    assert divplugin.solve([2, 1], sparse.csr_array(([0.0], ([0], [1])), shape=(2, 2)), 2).indices == [0, 1]


def test_what_np_where_gives_is_two_pairs_with_a_warning_or_refused():
    with pytest.warns(UserWarning, match="two pairs"):
        assert divplugin.solve([4, 3, 2, 1], (np.array([0, 1]), np.array([2, 3])), 2).indices == [0, 2]
    with pytest.raises(ValueError, match="argwhere"):
        divplugin.solve([4, 3, 2], np.where(np.ones((3, 3))), 2)


def test_importing_the_library_loads_no_server_and_no_mip_solver():
    code = "import sys, divplugin; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "divplugin" in loaded
    assert not {"aiohttp", "uvloop", "datasketch", "pydantic", "yaml", "scipy.optimize"} & set(loaded)
    assert divplugin.__all__ == ["div_search", "diversify", "solve", "suggest_threshold", "threshold_algorithm", "wrap"]


@pytest.mark.parametrize(
    ("edges", "named"),
    [([[0, 1], [1, 3]], r"\(1, 3\)"), ([[0, 1], [-1, 2]], r"\(-1, 2\)"), ([[0, 1, 2]], "pair")],
)
def test_the_bad_row_of_an_array_of_edges_is_named(edges, named):
    with pytest.raises(ValueError, match=named):
        divplugin.solve([3, 2, 1], np.array(edges), 2)


def test_results_that_are_read_but_held_back_bound_the_rest():
    """Once the bound falls, all four are released in order. B alone is best only until A and C are counted."""
    source = [("B", 10, 10), ("D", 1, 10), ("A", 7, 10), ("C", 7, 0)]
    top = divplugin.div_search(source, 2, lambda a, b: "B" in (a, b) and "D" not in (a, b))
    assert (top.items, top.score) == (["A", "C"], 14)
