"""Expected answers, worked out without any of the product's code."""

import itertools
import math
from collections import Counter
from fractions import Fraction

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array


def jaccard(a, b, weight=lambda term: 1):
    """Eq. 4 on two Counters."""
    joint = sum(weight(term) * count for term, count in (a | b).items())
    return sum(weight(term) * count for term, count in (a & b).items()) / joint if joint else 0


def cosine(a, b):
    return sum(x * y for x, y in zip(a, b, strict=True)) / (math.hypot(*a) * math.hypot(*b))


def idf_of(documents):
    """The weight function for a corpus of Counters."""
    frequency, total = Counter(term for document in documents for term in document), sum(map(bool, documents))
    return lambda term: max(math.log(total / (frequency[term] + 1)), 1e-6)


def diversified_list(scores, similar, k):
    """The blocks, as positions, by brute force: highest total, then more hits, then the earliest last hit."""
    blocks, free = [], list(range(len(scores)))
    while free:
        sets = (chosen for size in range(1, k + 1) for chosen in itertools.combinations(free, size))
        valid = (chosen for chosen in sets if not any(similar(a, b) for a, b in itertools.combinations(chosen, 2)))
        best = max(valid, key=lambda s: (sum(Fraction(scores[i]) for i in s), len(s), [-i for i in reversed(s)]))
        blocks.append(list(best))
        free = [hit for hit in free if hit not in best and not any(similar(hit, shown) for shown in best)]
    return blocks


def best_total(scores, edges, k, allowed, groups=()):
    """The highest total of at most k allowed hits with no edge among them, by HiGHS at zero gap.

    `groups` are pairs of some hits and how many of those may be chosen.
    """
    edges = np.asarray(edges, int).reshape(-1, 2)
    rows = np.repeat(np.arange(len(edges)), 2)
    pairs = coo_array((np.ones(len(rows)), (rows, edges.ravel())), shape=(len(edges), len(scores)))
    caps = [LinearConstraint(np.isin(np.arange(len(scores)), hits), ub=room) for hits, room in groups]
    result = milp(
        -np.asarray(scores),
        constraints=[LinearConstraint(pairs, ub=1), LinearConstraint(np.ones(len(scores)), ub=k), *caps],
        integrality=1,
        bounds=Bounds(0, np.asarray(allowed, float)),
        options={"mip_rel_gap": 0},
    )
    assert result.success
    return -result.fun
