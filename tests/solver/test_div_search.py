"""The core that the proxy drives: `DivSearch.step`."""

import math
import random
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from divplugin._library.inputs import build_graph
from divplugin._solver.deadline import Deadline
from divplugin._solver.graphs.bitgraph import BitGraph
from divplugin._solver.paper.div_search import Answer, DivSearch, More
from tests.solver.cases import EXACT, NEVER, Countdown, graphs, quick, seeded_graph
from tests.solver.reference import (
    best_by_size,
    best_of,
    bitsets,
    brute_force,
    exact_total,
    independent_sets,
    is_independent,
    lemma_1,
    plain_greedy,
)


def step(search, scores, edges, unseen, deadline=NEVER, final=False):
    return search.step(scores, bitsets(len(scores), edges), 2 ** len(scores) - 1, unseen, deadline, final=final)


@pytest.mark.parametrize("algorithm", EXACT)
@quick
@given(graphs(), st.integers(1, 6), st.integers(0, 1023), st.data())
def test_it_answers_exactly_when_sufficient_holds(algorithm, graph, k, barred, data):
    scores, edges = graph
    nodes = [node for node in range(len(scores)) if not barred >> node & 1]
    unseen = data.draw(st.sampled_from([None, 0.0, *scores]))
    arguments = scores, bitsets(len(scores), edges), sum(1 << node for node in nodes), unseen, NEVER
    best = brute_force(scores, edges, k, nodes)
    bound, sufficient = lemma_1(scores, edges, k, unseen or 0, nodes)
    proved = sufficient or unseen is None
    expected = Answer(best, float(exact_total(scores, best)), float(bound), proved, timed_out=False)

    assert DivSearch(k, algorithm).step(*arguments, final=True) == expected
    outcome = DivSearch(k, algorithm).step(*arguments)
    if proved:
        assert outcome == expected
    else:
        assert 1 <= outcome.count <= max(1, k - max(map(len, independent_sets(nodes, edges, k))))


def test_the_answer_does_not_depend_on_batches_or_on_late_edges():
    rng = random.Random(1)
    for _ in range(150):
        scores, edges = seeded_graph(rng, rng.randint(12, 28))
        k = rng.randint(2, 10)
        known, search, read = {edge for edge in edges if rng.random() < 0.8}, DivSearch(k), 0
        while True:
            unseen = None if read == len(scores) else scores[max(read - 1, 0)]
            outcome = step(search, scores[:read], [edge for edge in known if edge[1] < read], unseen)
            if isinstance(outcome, More):
                read = min(len(scores), read + outcome.count + rng.randrange(3))
            elif missed := {edge for edge in edges if set(edge) <= set(outcome.indices)}:
                known |= missed
            else:
                break
        assert outcome.indices == best_of(best_by_size(scores, edges), scores, k)


def test_a_deeper_hit_does_not_change_a_tied_answer():
    scores, edges = [10.0, 7.0, 7.0, 4.0, 4.0], [(0, 1), (0, 2), (0, 3)]
    assert (
        step(DivSearch(2), scores[:4], edges, 4.0).indices == step(DivSearch(2), scores, edges, None).indices == [1, 2]
    )


def test_scores_of_zero_do_not_end_the_search():
    assert step(DivSearch(3), [0.0, 0.0, 0.0], [(0, 1)], 0.0) == More(1)


def test_a_component_that_a_new_edge_left_alone_is_not_solved_again(monkeypatch):
    solved, heaviest = [], BitGraph.heaviest
    monkeypatch.setattr(BitGraph, "heaviest", lambda graph, *rest: solved.append(len(graph)) or heaviest(graph, *rest))
    scores, ring, search = [20.0 - node for node in range(13)], [(v, (v + 1) % 11) for v in range(11)], DivSearch(13)
    step(search, scores, ring, None)
    assert step(search, scores, [*ring, (11, 12)], None).indices == [0, 2, 4, 6, 8, 11]
    assert solved == [11]


@quick
@given(graphs(), st.integers(1, 6), st.booleans())
def test_greedy_answers_once_it_has_k_hits_and_proves_nothing(graph, k, exhausted):
    scores, edges = graph
    unseen = None if exhausted else min(scores, default=1.0)
    outcome, expected = step(DivSearch(k, "greedy"), scores, edges, unseen), plain_greedy(scores, edges, k)
    if len(expected) < k and not exhausted:
        assert outcome == More(k - len(expected))
    else:
        assert (outcome.indices, outcome.optimal, outcome.timed_out) == (expected, False, False)
        assert outcome.upper_bound >= float(lemma_1(scores, edges, k, unseen or 0)[0])


def check_interrupted(algorithm, rng, most):
    scores, edges = seeded_graph(rng, rng.randint(8, most))
    k, unseen, final = rng.randint(2, 12), rng.choice([None, scores[-1]]), rng.random() < 0.5
    table = best_by_size(scores, edges)
    bound = max(exact_total(scores, table[i]) + (k - i) * Fraction(unseen or 0) for i in table if i <= k)

    def search_until(deadline):
        graph = build_graph(len(scores), np.array(edges, np.int64).reshape(-1, 2), deadline)
        return DivSearch(k, algorithm).decide(graph, scores, unseen, deadline, final=final)

    search_until(whole := Countdown(10**9))
    for questions in {0, *(rng.randint(0, 10**9 - whole.left) for _ in range(8))}:
        deadline = Countdown(questions)
        answer = search_until(deadline)
        if isinstance(answer, More):
            assert deadline.left >= 0
            continue
        chosen = answer.indices
        assert len(chosen) <= k and is_independent(chosen, edges) and chosen == sorted(chosen)
        others = set(range(len(scores))) - set(chosen)
        assert len(chosen) == k or not any(is_independent([*chosen, other], edges) for other in others)
        assert answer.score == math.fsum(scores[node] for node in chosen)
        assert answer.score >= math.fsum(scores[node] for node in plain_greedy(scores, edges, k))
        assert answer.upper_bound >= float(bound)
        if answer.optimal:
            assert chosen == best_of(table, scores, k) and exact_total(scores, chosen) == bound
        assert answer.timed_out == (not answer.optimal) or (final and not answer.optimal)


@pytest.mark.parametrize("algorithm", ["dp", "astar"])
def test_a_deadline_at_any_moment_leaves_a_sound_answer(algorithm):
    rng = random.Random(algorithm)
    for _ in range(60):
        check_interrupted(algorithm, rng, 14)


def test_a_deadline_at_any_moment_of_cut_leaves_a_sound_answer(route):
    rng = random.Random(route)
    for _ in range(40):
        check_interrupted("cut", rng, 28)


def test_an_interrupted_search_keeps_its_lead_over_greedy():
    rng = random.Random(0)
    scores = sorted((1 + rng.random() for _ in range(400)), reverse=True)
    edges = {tuple(sorted(rng.sample(range(400), 2))) for _ in range(4000)}
    answer = step(DivSearch(400), scores, edges, None, Countdown(5000))
    assert answer.timed_out and is_independent(answer.indices, edges)
    assert answer.score > math.fsum(scores[node] for node in plain_greedy(scores, edges, 400))


@pytest.mark.parametrize("algorithm", EXACT)
def test_a_passed_deadline_still_gives_the_cheap_proof(algorithm):
    assert step(DivSearch(2, algorithm), [3.0, 2.0, 1.0], [(0, 1)], 1.0, Deadline(0)) == Answer(
        [0, 2], 4, 4, True, False
    )


def test_a_flood_of_copies():
    n = 10_000
    scores, everyone = [1.0] * n, 2**n - 1
    neighbours = [everyone ^ 1 << node for node in range(n)]
    assert DivSearch(10).step(scores, neighbours, everyone, 1.0, NEVER) == More(9)
    assert DivSearch(10).step(scores, neighbours, everyone, 1.0, NEVER, final=True) == Answer([0], 1, 10, False, False)
    for one, other in [(5000, 9000), (7000, 8000)]:
        neighbours[one] ^= 1 << other
        neighbours[other] ^= 1 << one
    assert DivSearch(10).step(scores, neighbours, everyone, None, NEVER).indices == [7000, 8000]


def test_deadline():
    assert (Deadline(None).expired(), Deadline(None).remaining()) == (False, math.inf)
    assert (Deadline(0).expired(), Deadline(0).remaining()) == (True, 0)
    assert 0 < Deadline(3600).remaining() <= 3600
