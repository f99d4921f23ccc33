"""Caps beside edges, against brute force and HiGHS."""

import itertools
import random
from fractions import Fraction

import pytest

from divplugin._solver.bitsets import mask_of
from divplugin._solver.caps import packing, slots
from divplugin._solver.caps.graph import Cap
from divplugin._solver.caps.search import CappedSearch
from divplugin._solver.paper.div_search import Answer
from tests.solver.cases import EXACT, NEVER, Countdown
from tests.solver.reference import bitsets
from tests.support.oracle import best_total


def case(rng, nodes, scores=(0.0, 1.0, 1.0, 2.0, 3.0, 5.0), keys=4, density=0.3):
    values = sorted((rng.choice(scores) for _ in range(nodes)), reverse=True)
    chance, most = rng.random() * density, rng.randint(1, 3)
    edges = [pair for pair in itertools.combinations(range(nodes), 2) if rng.random() < chance]
    held = [rng.sample(range(keys), rng.randint(0, most)) for _ in values]
    groups = [
        ([node for node in range(nodes) if key in held[node]], rng.choice([0, 1, 2, 2, 2, 3, 3])) for key in range(keys)
    ]
    return values, edges, groups


def is_allowed(chosen, edges, groups):
    chosen = set(chosen)
    within = all(len(chosen.intersection(group)) <= room for group, room in groups)
    return within and not any(a in chosen and b in chosen for a, b in edges)


def brute_force(scores, edges, groups, k):
    sets = (chosen for size in range(k + 1) for chosen in itertools.combinations(range(len(scores)), size))
    allowed = (chosen for chosen in sets if is_allowed(chosen, edges, groups))
    return list(max(allowed, key=lambda s: (sum(Fraction(scores[i]) for i in s), len(s), [-i for i in reversed(s)])))


def step(search, scores, edges, groups, read, deadline=NEVER):
    caps = [Cap(mask_of([node for node in group if node < read]), room) for group, room in groups]
    neighbours = bitsets(read, [(a, b) for a, b in edges if b < read])
    unseen = scores[read - 1] if read < len(scores) else None
    return search.step_under(caps, scores[:read], neighbours, (1 << read) - 1, unseen, deadline)


@pytest.mark.parametrize("limit", [None, "_MOST_COMBINATIONS", "_MOST_EXTRA_NODES"])
def test_the_answer_is_brute_forces_however_few_hits_prove_it(monkeypatch, limit):
    if limit:
        monkeypatch.setattr(slots, limit, 1)
        monkeypatch.setattr(packing, "_MOST_ROWS", 0)
    rng = random.Random(limit)
    for _ in range(400):
        scores, edges, groups = case(rng, rng.randint(1, 11))
        k = rng.randint(1, 6)
        search = CappedSearch(k, rng.choice(EXACT))
        answers = (step(search, scores, edges, groups, read) for read in range(1, len(scores) + 1))
        answer = next(answer for answer in answers if isinstance(answer, Answer))
        assert (answer.indices, answer.optimal) == (brute_force(scores, edges, groups, k), True), (
            scores,
            edges,
            groups,
        )


@pytest.mark.parametrize(
    "scores",
    [[1.0], [0.1, 0.2, 0.3, 0.4, 0.7], [1.0, 1 + 2**-52, 1 + 2**-51], [1e300, 1.0, 1e-300, 0.0], [5.0, 5.25, 5.5, 6.0]],
    ids=["equal", "sums that round alike", "a last bit apart", "far apart", "ties"],
)
def test_a_packing_tells_apart_what_floats_cannot(monkeypatch, scores):
    monkeypatch.setattr("divplugin._solver.caps.search._are_tangled", lambda caps: True)
    rng = random.Random(str(scores))
    for number in range(60):
        monkeypatch.setattr(packing, "_MOST_OPEN", rng.choice([1, 1000]))
        values, edges, groups = case(rng, 12, scores, keys=6, density=0.1)
        groups = [(sorted(rng.sample(range(12), 5)), rng.randint(1, 2)) for _ in groups]
        answer = step(CappedSearch(k := rng.randint(2, 5)), values, edges, groups, 12)
        assert (answer.indices, answer.optimal) == (brute_force(values, edges, groups, k), True), number


@pytest.mark.parametrize(("tags", "cap"), [(16, 2), (20, 1), (20, 3), (30, 2)])
def test_three_tags_on_each_hit_against_highs(tags, cap):
    rng = random.Random(tags + cap)
    scores = sorted((rng.uniform(5, 6) for _ in range(200)), reverse=True)
    held = [rng.sample(range(tags), 3) for _ in scores]
    groups = [([node for node in range(200) if tag in held[node]], cap) for tag in range(tags)]
    best, answer = best_total(scores, [], 20, [1] * 200, groups), step(CappedSearch(20), scores, [], groups, 200)
    assert (answer.score, answer.optimal, is_allowed(answer.indices, [], groups)) == (pytest.approx(best), True, True)
    for steps in (30, 100, 300):
        cut_short = step(CappedSearch(20), scores, [], groups, 200, Countdown(steps))
        assert is_allowed(cut_short.indices, [], groups)
        assert cut_short.upper_bound >= answer.score >= cut_short.score


def test_a_hit_with_two_values_takes_room_in_both_and_no_more():
    assert step(CappedSearch(3), [3.0, 2.0, 1.0], [], [([0, 1], 2), ([1, 2], 2)], 3).indices == [0, 1, 2]


@pytest.mark.parametrize("seed", range(6))
def test_larger_graphs_against_highs(seed):
    rng = random.Random(seed)
    scores, edges, groups = case(rng, 120, [rng.random() for _ in range(200)], keys=25, density=0.02)
    answer = step(CappedSearch(20), scores, edges, groups, 120)
    assert is_allowed(answer.indices, edges, groups)
    assert (answer.score, answer.optimal) == (pytest.approx(best_total(scores, edges, 20, [1] * 120, groups)), True)


def test_greedy_and_an_interrupted_search_keep_the_caps_and_give_a_bound():
    rng = random.Random(1)
    for _ in range(300):
        scores, edges, groups = case(rng, 10)
        search = CappedSearch(5, rng.choice(["cut", "greedy"]))
        answer = step(search, scores, edges, groups, 10, Countdown(rng.randint(0, 12)))
        assert is_allowed(answer.indices, edges, groups)
        assert answer.upper_bound >= sum(scores[node] for node in brute_force(scores, edges, groups, 5)) >= answer.score
