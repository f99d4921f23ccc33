"""Reading on without some values gives the list that brute force finds among all hits."""

import itertools
import random

import pytest

import divplugin
from divplugin._library import reading
from divplugin._selection.blocks import Blocks, Given, Scores
from divplugin._selection.thinning import Thinning
from divplugin._similarity.equal import Equal
from divplugin._similarity.graph import Comparer, Graph
from divplugin._similarity.sharing import Sharing
from divplugin._solver.deadline import Deadline
from tests.support.listing import Listing
from tests.support.oracle import Rules


class Case:
    """Hits with sellers under a cap, and with topics of which no two may be shown."""

    def __init__(self, rng, per_block):
        self.rng, hits = rng, range(rng.randint(6, 16))
        self.scores = sorted((rng.choice([0.0, 1.0, 4.0, 4.0, 7.0, 10.0]) for _ in hits), reverse=True)
        self.sellers = [frozenset(rng.choices("aaaabbc", k=rng.choice([0, 1, 1, 1, 1, 1, 2]))) for _ in hits]
        topics = rng.choice([4, 10, 100])
        self.topics = [frozenset(rng.sample(range(topics), 2)) for _ in hits]
        self.k, self.most, self.per_block = rng.randint(1, 4), rng.randint(1, 2), per_block
        self.keep_top, self.greedy = rng.choice([0, 0, 1]), rng.random() < 0.2
        rules = Rules({frozenset(pair): 1 for pair in itertools.combinations(hits, 2) if self._share(*pair)})
        for seller in "abc":
            caps = rules.page_caps if per_block else rules.caps
            caps.append(({hit for hit in hits if seller in self.sellers[hit]}, self.most))
        self.expected = Listing(rules, dict(enumerate(self.scores)), self.k, self.keep_top, self.greedy)

    def _share(self, a, b):
        return self.topics[a] & self.topics[b]

    def read(self, end, last=None):
        """The list, its blocks, and whether a hit was passed over. Reading stops for good after `last` turns."""
        thinning, read, blocks = Thinning(), [], None
        for turn in itertools.count():
            without = {value for _, (value,) in thinning.runs[-1].without} if thinning.runs else set()
            further = [
                hit for hit in range(max(read, default=-1) + 1, len(self.scores)) if not self.sellers[hit] & without
            ]
            read += further[: (count := self.rng.choice([1, 2, 3]))]
            if blocks is None:
                cap = Sharing(self.most, per_block=self.per_block)
                blocks = Blocks(Graph([Comparer(Equal(), 0), cap]), self.k, "greedy" if self.greedy else "cut")
            fresh = read[len(blocks.graph) :]
            blocks.graph.extend([[(own[hit],) for hit in fresh] for own in (self.topics, self.sellers)], lambda: False)
            values, is_cut = [self.scores[hit] for hit in read], turn == last
            unseen = values[-1] if len(further) > count or is_cut else None
            scores = Scores(values, unseen, unseen is None or is_cut, left_out=thinning.left_out({1: cap}))
            if not (more := blocks.reach(end, scores, Deadline(None), Given(top=range(self.keep_top)))):
                return [read[node] for node in blocks.entries], blocks, read != list(range(len(read)))
            earlier, thinning = thinning, thinning.following(more, blocks, {1: cap}, end, lambda _: True)
            if dropped := [run.start for run in earlier.runs if run not in thinning.runs]:
                read, blocks = read[: dropped[0]], None


@pytest.mark.parametrize(("per_block", "is_rash"), [(False, False), (False, True), (True, True)])
def test_the_list_is_brute_forces_whichever_values_are_left_out(monkeypatch, per_block, is_rash):
    if is_rash:
        monkeypatch.setattr(Thinning, "_full", lambda *_: {(1, (seller,)) for seller in rng.sample("abc", 2)})
    thinned = 0
    for number in range(200):
        case = Case(rng := random.Random(f"{per_block} {number}"), per_block)
        listed, blocks, passed_over = case.read(end := rng.randint(1, 8))
        assert (listed[:end], blocks.proved or case.greedy) == (case.expected.places[:end], True), number
        thinned += passed_over
    assert thinned > 20


def test_when_reading_is_cut_short_only_the_right_block_is_proved():
    for number in range(250):
        case = Case(rng := random.Random(number), per_block=False)
        listed, blocks, _ = case.read(case.k, last=rng.randrange(6))
        best, (_, answer) = case.expected.blocks[0], blocks.block(1)
        assert case.expected.rules.allow(listed[case.keep_top :], listed[: case.keep_top]), number
        assert not blocks.proved or listed == best, number
        if answer and not case.keep_top and not case.greedy:
            assert answer.upper_bound >= sum(case.scores[hit] for hit in best), number


def test_so_is_the_set_of_diversify(monkeypatch):
    monkeypatch.setattr(reading, "_ALWAYS_COMPARED", 1)
    for number in range(250):
        case = Case(random.Random(number), per_block=False)
        texts = [" ".join(f"t{topic}" for topic in topics) for topics in case.topics]
        options = {"max_per_key": case.most, "keep_top": case.keep_top, "algorithm": "greedy" if case.greedy else "cut"}
        found = divplugin.diversify(case.scores, case.k, texts=texts, text_threshold=0, keys=case.sellers, **options)
        assert (found.indices, found.optimal) == (case.expected.blocks[0], not case.greedy), number
        assert found.score == sum(case.scores[hit] for hit in found.indices)


def test_diversify_does_not_compare_what_a_full_key_rules_out(monkeypatch):
    sizes, extend = [], Graph.extend
    monkeypatch.setattr(Graph, "extend", lambda graph, *args: (extend(graph, *args), sizes.append(len(graph))))
    keys = [n % 5 for n in range(29_999)] + ["rare"]
    found = divplugin.diversify(None, 10, keys=keys, texts=[f"w{n}" for n in range(30_000)])
    assert (found.indices, found.optimal, max(sizes) < 1000) == ([0, 1, 2, 3, 4, 29_999], True, True)
