"""Slow and plain answers to compare with. Nothing here comes from the solver."""

from fractions import Fraction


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
