"""Seeded graphs of known shapes, as lists of edges."""

import numpy as np


def path(n, rng):
    return [(node, node + 1) for node in range(n - 1)]


def cycle(n, rng):
    return [(node, (node + 1) % n) for node in range(n)]


def tree(n, rng):
    return list(enumerate((rng.random(n - 1) * np.arange(1, n)).astype(int).tolist(), 1))


def random_graph(n, rng, degree=3):
    return [(a, b) for a, b in rng.integers(n, size=(n * degree // 2, 2)).tolist() if a != b]


def chained_cliques(n, rng):
    """Cliques of five, each joined to the next by one edge."""
    inside = [(a, b) for a in range(n) for b in range(a - a % 5, a)]
    return inside + [(node - 1, node) for node in range(5, n, 5)]


SHAPES = {"path": path, "cycle": cycle, "tree": tree, "random, degree 3": random_graph, "cliques": chained_cliques}
