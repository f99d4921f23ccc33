"""Every way through `cut` gives the one best set, tie-break included."""

import gzip
import json
import math
import random
import sys

import pytest

import divplugin
from tests.solver.cases import seeded_graph
from tests.solver.reference import best_by_milp, best_by_size, best_of, best_on_path, is_independent


def test_every_route_finds_the_best_set_for_every_k(route):
    rng = random.Random(route)
    for _ in range(45):
        scores, edges = seeded_graph(rng, rng.randint(8, 30))
        table = best_by_size(scores, edges)
        for k in range(1, len(table) + 1):
            best = divplugin.solve(scores, edges, k)
            assert (best.indices, best.optimal) == (best_of(table, scores, k), True), (scores, edges, k)


@pytest.mark.parametrize("seed", range(6))
def test_larger_graphs_have_the_total_that_a_mip_solver_finds(seed):
    rng = random.Random(seed)
    scores = [float(rng.randint(1, rng.choice([3, 1000]))) for _ in range(120)]
    edges = [rng.sample(range(120), 2) for _ in range(330)]
    for k in (35, 120):
        best = divplugin.solve(scores, edges, k)
        assert best.optimal and is_independent(best.indices, edges)
        assert best.score == pytest.approx(best_by_milp(scores, edges, k))


@pytest.mark.parametrize("top", [1, 5, 10**9])
@pytest.mark.parametrize("k", [1500, 2200])
def test_a_path_of_5000_nodes(top, k):
    rng = random.Random(top)
    scores, edges = [rng.randint(1, top) for _ in range(5000)], [(node, node + 1) for node in range(4999)]
    best = divplugin.solve(scores, edges, k)
    assert best.optimal and is_independent(best.indices, edges) and len(best.indices) <= k
    assert best.score == best_on_path(scores, k)


def test_many_equal_stars_that_all_flip_at_one_price():
    """A centre of 10 or its three leaves of 6: the size grows by two at a time and passes an odd k."""
    stars = 400
    scores = [10.0] * stars + [6.0] * (3 * stars)
    edges = [(leaf // 3, stars + leaf) for leaf in range(3 * stars)]
    best = divplugin.solve(scores, edges, stars + 101)
    assert best.optimal
    assert best.score == 50 * 18 + 12 + (stars - 51) * 10


def test_a_deep_graph_needs_no_deep_stack():
    """The same stars, each centre joined to a leaf of the next: one component with hundreds of cut points in a row."""
    stars = 400
    scores = [10.0] * stars + [6.0] * (3 * stars)
    edges = [(leaf // 3, stars + leaf) for leaf in range(3 * stars)]
    edges += [(star, stars + 3 * star + 3) for star in range(stars - 1)]
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(200)
    try:
        best = divplugin.solve(scores, edges, 2 * stars + 101)
    finally:
        sys.setrecursionlimit(limit)
    assert best.optimal and is_independent(best.indices, edges)
    assert best.score == 250 * 18 + 12 + (stars - 251) * 10


def test_the_recorded_optima_of_the_reuters_graphs(data_dir):
    paths = sorted((data_dir / "graphs").glob("*.json.gz"))
    assert paths
    for path in paths:
        graph = json.loads(gzip.decompress(path.read_bytes()))
        for k, optimum in graph["optimum"].items():
            best = divplugin.solve(graph["scores"], graph["edges"], int(k))
            assert best.optimal and len(best.indices) <= int(k) and is_independent(best.indices, graph["edges"])
            assert best.score == math.fsum(graph["scores"][node] for node in best.indices)
            assert best.score == pytest.approx(optimum, abs=1e-6), (path.name, k)
