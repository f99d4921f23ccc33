"""`divplugin.solve`: the diversified top k of a graph that is known in full."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import sparray, spmatrix

from divplugin._library.edges import checked_edges
from divplugin._library.inputs import build_graph, checked_algorithm, checked_count, checked_scores, checked_timeout
from divplugin._solver.deadline import Deadline
from divplugin._solver.order import total
from divplugin._solver.paper.div_search import Answer, DivSearch


@dataclass(frozen=True)
class Solution:
    """The chosen nodes, best first, and their total. No choice totals more than `upper_bound`."""

    indices: list[int]
    score: float
    upper_bound: float
    optimal: bool


def solve(
    scores: Iterable[float],
    edges: Iterable[Iterable[int]] | sparray | spmatrix,
    k: int,
    algorithm: str = "cut",
    timeout: float | None = None,
) -> Solution:
    """Choose at most k nodes, no two joined by an edge, with the highest total score.

    This is Definition 1 of Qin, Yu and Chang, "Diversifying Top-K Results" (VLDB 2012). It is NP-hard, so an exact
    algorithm can take exponential time. On equal totals more nodes win, and then the set that ends earliest when
    nodes are ranked by score and position.

    Args:
        scores: One finite number from 0 up for each node, in any order.
        edges: Pairs of positions in `scores`, an integer array of two columns, a square boolean array, or a SciPy
            sparse matrix. Direction, repeats and loops are ignored.
        k: The most nodes to choose.
        algorithm: `cut`, `dp` or `astar`, which give the same set, or `greedy`, which proves nothing.
        timeout: Seconds after which to return the best set found, which is never worse than greedy's.

    Raises:
        ValueError: For a bad score, an edge to a missing node, or a bad `k`, `algorithm` or `timeout`.

    >>> solve([7, 10, 7], [(0, 1), (1, 2)], k=2)
    Solution(indices=[0, 2], score=14.0, upper_bound=14.0, optimal=True)
    >>> solve([7, 10, 7], [(0, 1), (1, 2)], k=2, algorithm="greedy")
    Solution(indices=[1], score=10.0, upper_bound=17.0, optimal=False)
    """
    deadline = Deadline(checked_timeout(timeout))
    algorithm, values = checked_algorithm(algorithm), checked_scores(scores)
    k = min(checked_count("k", k), len(values))
    order = np.argsort(-values, kind="stable")
    pairs = checked_edges(edges, len(values))
    certain = np.zeros(len(values), np.bool_)  # an isolated node among the best k can replace any later node
    if algorithm in ("cut", "greedy"):
        certain[order[:k]] = True
        certain[pairs.ravel()] = False
    rest = order[~certain[order]]
    ranks = np.empty(len(order), np.int64)
    ranks[rest] = np.arange(len(rest))
    search = DivSearch(k - len(order) + len(rest), algorithm)
    answer = search.decide(build_graph(len(rest), ranks[pairs], deadline), values[rest].tolist(), None, deadline)
    assert isinstance(answer, Answer)  # nothing is unseen
    chosen = certain.copy()
    chosen[rest[answer.indices]] = True
    score = bound = total(values[chosen].tolist())
    if not answer.optimal:
        bound = _bound_with(answer.upper_bound, values[certain].tolist())
    return Solution(order[chosen[order]].tolist(), score, bound, answer.optimal)


def _bound_with(bound: float, scores: list[float]) -> float:
    """A bound that may have been rounded down, plus further scores."""
    return total([bound, math.ulp(bound), *scores]) if scores else bound
