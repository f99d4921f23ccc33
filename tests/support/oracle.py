"""Expected answers, worked out without any of the product's code."""

import itertools
import math
from collections import Counter
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array


def jaccard(a, b, weight=lambda term: 1):
    """Eq. 4 on two Counters."""
    joint = sum(weight(term) * count for term, count in (a | b).items())
    return sum(weight(term) * count for term, count in (a & b).items()) / joint if joint else 0


def containment(a, b, weight=lambda term: 1):
    """The weight that two Counters share, over that of the lighter one."""
    shared, *wholes = (sum(weight(term) * count for term, count in bag.items()) for bag in (a & b, a, b))
    return shared / min(wholes) if shared else 0


def cosine(a, b):
    return sum(x * y for x, y in zip(a, b, strict=True)) / (math.hypot(*a) * math.hypot(*b))


def differ(a, b, ways, query=()):
    """Whether `keep_apart` parts two Counters of words."""
    negating = ("no", "not", "never", "none", "nor", "neither", "without", "cannot")

    def negations(words):
        return sum(count for word, count in words.items() if word in negating or word.endswith(("n't", "n\u2019t")))

    def has_more_numbers(one, other):
        return any(letter.isdigit() for word in one - other for letter in word)

    asked = set(query) - {"the", "of", "not", "no", "a"}  # the stop words that the tests use
    return (
        ("query" in ways and any((word in a) != (word in b) for word in asked))
        or ("numbers" in ways and has_more_numbers(a, b) and has_more_numbers(b, a))
        or ("negation" in ways and negations(a) != negations(b))
    )


def metres_between(a, b):
    """Of two pairs of longitude and latitude, by the haversine."""
    (x1, y1), (x2, y2) = map(math.radians, a), map(math.radians, b)
    half = math.sin((y2 - y1) / 2) ** 2 + math.cos(y1) * math.cos(y2) * math.sin((x2 - x1) / 2) ** 2
    return 2 * 6_371_008.7714 * math.asin(min(1, math.sqrt(half)))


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


@dataclass
class Rules:
    """`pairs` has the similarity of each similar pair, and `caps` are pairs of some documents and how many of those may
    be listed; `page_caps`, in one block. `seen` are the documents of `hide_like`."""

    pairs: dict = field(default_factory=dict)
    caps: list = field(default_factory=list)
    seen: list = field(default_factory=list)
    page_caps: list = field(default_factory=list)

    def __or__(self, other):
        pairs = {pair: max(self.pairs.get(pair, 0), other.pairs.get(pair, 0)) for pair in self.pairs | other.pairs}
        return Rules(pairs, self.caps + other.caps, self.seen + other.seen, self.page_caps + other.page_caps)

    def similarity(self, a, b):
        return self.pairs.get(frozenset((a, b)), 0)

    def repeats(self, name, others):
        return any(name == other or self.similarity(name, other) for other in others)

    def rooms(self, listed):
        """What the list and the seen documents leave of each cap."""
        return [(holders, max(0, most - len(holders & {*listed, *self.seen}))) for holders, most in self.caps]

    def fits(self, name, listed):
        full = any(name in holders and not room for holders, room in self.rooms(listed))
        return not full and not self.repeats(name, [*listed, *self.seen])

    def allow(self, names, listed=()):
        return all(self.fits(name, [*listed, *names[:at]]) for at, name in enumerate(names))

    def kept(self, top):
        return [name for name in top if not self.repeats(name, self.seen)]

    def greedy_list(self, ranking, keep_top=0):
        listed = self.kept(ranking[:keep_top])
        for name in ranking:
            listed += [name] * self.fits(name, listed)
        return listed

    def best_list(self, scores, k, keep_top=0):
        """By brute force, with the order of `diversified_list`. `scores` has the ranking, by name."""
        places = {name: at for at, name in enumerate(scores)}
        listed = self.kept(list(scores)[:keep_top])

        def worth(names):
            return sum(Fraction(scores[name]) for name in names), len(names), [-places[name] for name in names[::-1]]

        while free := [name for name in scores if self.fits(name, listed)]:
            sets = (names for size in range(k - len(listed) % k) for names in itertools.combinations(free, size + 1))
            listed += max((names for names in sets if self.allow(names, listed)), key=worth)
        return listed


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
