"""Scores that `diversify` raises, and its bounds, against exact arithmetic."""

import itertools
import math
import random
from fractions import Fraction

import pytest

from divplugin import diversify
from tests.support.oracle import Rules


def raised(scores):
    """The exact scores by position, best first."""
    lowest = Fraction(min(0, *scores))
    return {at: Fraction(scores[at]) - lowest for at in sorted(range(len(scores)), key=lambda at: -scores[at])}


def best_set(scores, keys, k, most=1, keep_top=0):
    caps = [({at for at, own in enumerate(keys) if key in own}, most) for key in set().union(*keys)]
    rules, exact = Rules(caps=caps), raised(scores)
    ranks = list(exact)
    kept = ranks[:keep_top]
    sets = (rest for size in range(k - keep_top + 1) for rest in itertools.combinations(ranks[keep_top:], size))
    return kept + list(
        max(
            (rest for rest in sets if rules.allow(rest, kept)),
            key=lambda rest: (sum(map(exact.get, rest)), len(rest), [-ranks.index(at) for at in rest[::-1]]),
        )
    )


def total(scores, indices):
    return float(sum(map(raised(scores).get, indices)))


@pytest.mark.parametrize("mask", [-1e17, -1e30, -3.4e38, -1e300])
def test_a_rerankers_mask_leaves_the_order(mask):
    best = diversify([1.0, 3.0, 2.0, mask], 2, keys=["a", "b", "c", "d"])
    assert (best.indices, best.score, best.optimal) == ([1, 2], -2 * mask, True)


def test_scores_whose_distance_no_float_holds_are_refused():
    with pytest.raises(ValueError, match="too far apart"):
        diversify([1e308, -1e308], 1, keys=[1, 2])
    assert diversify([1.0, 2.0, -1e308], 2, keys=[1, 2, 3]).score == math.inf


@pytest.mark.parametrize("hasty", [{"algorithm": "greedy"}, {"timeout": 0}])
def test_the_bound_is_never_below_the_score_or_the_best_total(hasty):
    rng = random.Random(0)
    for _ in range(250):
        scores = [rng.uniform(rng.choice([-5, 0]), 5) for _ in range(6)]
        keys, keep_top = [rng.sample("abcdefgh", 2) for _ in scores], rng.randint(0, 2)
        found = diversify(scores, 4, keys=keys, keep_top=keep_top, **hasty)
        best = total(scores, best_set(scores, keys, 4, keep_top=keep_top))
        assert total(scores, found.indices) == found.score <= best <= found.upper_bound, (scores, keys, keep_top)


@pytest.mark.parametrize(("keep_top", "k", "bound"), [(0, 2, 34), (1, 3, 43)])
def test_a_bound_on_whole_scores_is_whole(keep_top, k, bound):
    keys = ["top", ["a", "b"], "a", "b", "c"]
    found = diversify([19, 13, 8, 8, -1], k, keys=keys, keep_top=keep_top, algorithm="greedy")
    assert found.upper_bound == bound
