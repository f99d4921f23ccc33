"""Slow and plain answers to compare with. Nothing here comes from the solver."""

from fractions import Fraction
from functools import cache

import numpy as np
from scipy.optimize import LinearConstraint, milp


def bitsets(n, edges):
    neighbours = [0] * n
    for a, b in edges:
        neighbours[a] |= 1 << b
        neighbours[b] |= 1 << a
    return neighbours


def independent_sets(nodes, edges, k):
    similar = {frozenset(edge) for edge in edges}
    sets = [[]]
    for node in nodes:
        sets += [[*s, node] for s in sets if len(s) < k and all(frozenset((node, v)) not in similar for v in s)]
    return sets


def exact_total(scores, chosen):
    return sum((Fraction(scores[node]) for node in chosen), Fraction(0))


def rank(scores, chosen):
    """The promised order: the total, then more hits, then the earliest last hit, and so on backwards."""
    return exact_total(scores, chosen), len(chosen), [-node for node in sorted(chosen, reverse=True)]


def brute_force(scores, edges, k, nodes=None):
    nodes = range(len(scores)) if nodes is None else nodes
    return max(independent_sets(nodes, edges, k), key=lambda chosen: rank(scores, chosen))


def lemma_1(scores, edges, k, unseen, nodes=None):
    """The bound over the unseen hits, and whether a set of k hits reaches it."""
    nodes = range(len(scores)) if nodes is None else nodes
    sets = independent_sets(nodes, edges, k)
    bound, size = max((exact_total(scores, s) + (k - len(s)) * Fraction(unseen), len(s)) for s in sets)
    return bound, size == k


def plain_greedy(scores, edges, k):
    near = [set() for _ in scores]
    for a, b in edges:
        near[a].add(b)
        near[b].add(a)
    chosen = set()
    for node in sorted(range(len(scores)), key=lambda node: -scores[node]):
        if len(chosen) < k and chosen.isdisjoint(near[node]):
            chosen.add(node)
    return sorted(chosen)


def is_independent(chosen, edges):
    inside = set(chosen)
    return len(inside) == len(chosen) and not any(a in inside and b in inside for a, b in edges)


def best_by_size(scores, edges):
    """For each size, the best set: every node is tried in and out, remembering subgraphs. Good for some 40 nodes."""
    neighbours = bitsets(len(scores), edges)
    unit = max((Fraction(score).denominator for score in scores), default=1)
    worths = [int(Fraction(score) * unit) for score in scores]

    @cache
    def table(alive):
        if not alive:
            return {0: (0, ())}
        node = alive.bit_length() - 1
        rest = alive ^ 1 << node
        best = dict(table(rest))
        for size, (worth, negated) in table(rest & ~neighbours[node]).items():
            candidate = worth + worths[node], (-node, *negated)
            best[size + 1] = max(best.get(size + 1, candidate), candidate)
        return best

    return {size: sorted(-node for node in negated) for size, (_, negated) in table(2 ** len(scores) - 1).items()}


def best_of(table, scores, k):
    return max((chosen for size, chosen in table.items() if size <= k), key=lambda chosen: rank(scores, chosen))


def best_on_path(scores, k):
    """The best total of at most k nodes on the path 0 - 1 - 2 ..., by the textbook recurrence."""
    before = last = np.zeros(k + 1)
    for score in scores:
        before, last = last, np.maximum(last, np.concatenate([[0], before[:-1] + score]))
    return last[k]


def best_by_milp(scores, edges, k):
    rows = np.zeros((len(edges) + 1, len(scores)))
    rows[np.arange(len(edges))[:, None], np.array(edges)] = rows[-1] = 1
    limits = LinearConstraint(rows, ub=[1] * len(edges) + [k])
    return -milp(-np.array(scores), constraints=limits, integrality=1, bounds=(0, 1), options={"mip_rel_gap": 0}).fun
