"""The paper's three algorithms, each asked for its whole table of sizes."""

import random

import pytest

from divplugin._solver.bitsets import members
from divplugin._solver.order import gains, integers, key_mask
from divplugin._solver.paper.compression import compress
from divplugin._solver.paper.cut_point_tree import cptree
from divplugin._solver.paper.div_astar import AStar
from divplugin._solver.paper.div_cut import DivCut
from divplugin._solver.paper.div_dp import div_dp
from divplugin._solver.paper.operators import Operators
from tests.solver.cases import NEVER, seeded_graph
from tests.solver.reference import best_by_size, best_of, bitsets

TABLES = {
    "astar": lambda neighbours, gain, alive, k: AStar(neighbours, gain, alive, NEVER).table(k),
    "dp": lambda neighbours, gain, alive, k: div_dp(neighbours, gain, alive, k, NEVER),
    "cut": lambda neighbours, gain, alive, k: DivCut(neighbours, gain, Operators(k, NEVER)).table(alive),
}


def check_tables(algorithm, graphs, most):
    rng = random.Random(algorithm)
    for _ in range(graphs):
        n, k = rng.randint(8, most), rng.randint(1, 14)
        scores, edges = seeded_graph(rng, n)
        expected = best_by_size(scores, edges)
        table = TABLES[algorithm](bitsets(n, edges), gains(integers(scores)[0], 0, n), 2**n - 1, k)
        assert max(table) <= k
        for i in range(k + 1):
            key = max(key for size, key in table.items() if size <= i)
            assert members(key_mask(key, n)) == best_of(expected, scores, i), (scores, edges, i)


@pytest.mark.parametrize(("algorithm", "most"), [("astar", 16), ("dp", 16), ("cut", 28)])
def test_a_table_holds_the_best_set_of_at_most_each_size(algorithm, most):
    check_tables(algorithm, 100, most)


def test_astar_stays_exact_when_its_heap_is_full(monkeypatch):
    monkeypatch.setattr("divplugin._solver.paper.div_astar._HEAP_BYTES", 1000)
    check_tables("astar", 60, 16)


def test_div_cut_stays_exact_when_it_forgets(monkeypatch):
    monkeypatch.setattr("divplugin._solver.paper.div_cut._MEMO_BYTES", 1000)
    check_tables("cut", 30, 22)


def test_the_operators():
    operators = Operators(3, NEVER)
    assert operators.plus({0: 0, 1: 10, 2: 18}, {0: 0, 1: 9, 2: 11}) == {0: 0, 1: 10, 2: 19, 3: 27}
    assert operators.times({0: 0, 1: 10, 2: 12}, {1: 9, 2: 14, 3: 15}) == {0: 0, 1: 10, 2: 14, 3: 15}


def test_compression_keeps_the_earlier_of_equal_twins():
    assert compress(bitsets(3, [(0, 1), (0, 2), (1, 2)]), 0b111, NEVER) == 0b001


def test_compression_keeps_a_better_node_with_more_neighbours():
    assert compress(bitsets(3, [(0, 1), (0, 2)]), 0b111, NEVER) == 0b111


def test_the_cptree_of_a_path_starts_in_its_middle_and_holds_every_node_once():
    tree = cptree(bitsets(7, [(node, node + 1) for node in range(6)]), 0b1111111, NEVER)
    assert tree[0].cut_point == 3
    assert sorted(node.cut_point for node in tree) == [1, 2, 3, 4, 5]
    assert sum(node.left_graph + node.entry_graph for node in tree) == 0b1000001


def test_a_cycle_has_no_cptree():
    assert cptree(bitsets(5, [(node, (node + 1) % 5) for node in range(5)]), 0b11111, NEVER) == []
