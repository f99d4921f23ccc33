"""Similarity, caps, kept hits, documents to hide and `prefer` at once, against brute force."""

import itertools
import random
from collections import Counter

import pytest

from divplugin._selection.blocks import Blocks, Given, Scores
from divplugin._selection.copies import Key, Preference
from divplugin._similarity.bags import make_bags, spelled
from divplugin._similarity.conjunction import Conjunction
from divplugin._similarity.equal import Equal
from divplugin._similarity.graph import Comparer, Graph
from divplugin._similarity.jaccard import Containment, Jaccard
from divplugin._similarity.sharing import Sharing
from divplugin._solver.deadline import Deadline
from tests.support.listing import Listing
from tests.support.oracle import Rules, containment, jaccard

PREFILTERS = [None, lambda start, stop: set(), lambda start, stop: set(range(start, stop, 2))]
SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.full) for seed in range(1, 4))]


class Case:
    """Documents are numbered. The first `hits` match, best first."""

    def __init__(self, rng, reorders=False):
        def keys(fields):
            return [tuple(frozenset(rng.sample("xyz", rng.choice([0, 1, 1, 2]))) for _ in range(fields)) for _ in docs]

        self.rng, hits = rng, rng.randint(1, 12)
        docs = range(hits + 2)
        self.scores = sorted((rng.choice([0.0, 1.0, 4.0, 7.0, 10.0]) for _ in range(hits)), reverse=True)
        self.k, self.keep_top = rng.randint(1, 5), rng.choice([0, 0, 1, 2, 6])
        texts = [Counter(rng.choices("abcdefgh", k=rng.randrange(5))) for _ in docs]
        self.measure, similarity, self.threshold = rng.choice(
            [(Jaccard, jaccard, 0.3), (Containment, containment, 0.6)]
        )
        self.towns = keys(1) if rng.random() < 0.4 else None
        self.capped = [(rng.choice([2, 2, 3]), False, keys(rng.choice([1, 1, 2]))) for _ in range(rng.randrange(3))]
        self.capped += [(rng.choice([1, 2]), True, keys(1)) for _ in range(rng.randrange(3) * reorders)]
        self.prefer = [
            ({doc: rng.choice([None, 1, 2, 3]) for doc in docs}, rng.random() < 0.5)
            for _ in range(rng.randrange(3) * reorders)
        ]
        self.window = rng.choice([1, 3, 100])
        bags = make_bags({"f": [spelled(text.items()) for text in texts]})
        self.features = [list(zip(bags, self.towns, strict=True)) if self.towns else bags]
        self.features += [values for *_, values in self.capped]

        self.rules = Rules(seen=rng.sample(docs, rng.choice([0, 0, 1, 3])))
        for a, b in itertools.combinations(docs, 2):
            if similarity(texts[a], texts[b]) > self.threshold and (
                not self.towns or self.towns[a][0] & self.towns[b][0]
            ):
                self.rules.pairs[frozenset((a, b))] = 1
        for most, per_block, values in self.capped:
            caps = self.rules.page_caps if per_block else self.rules.caps
            for value in itertools.product("xyz", repeat=len(values[0])):
                caps.append(({doc for doc in docs if value in itertools.product(*values[doc])}, most))

    def read(self, end, algorithm, deadline):
        """The blocks once they reach the page, with the hits arriving in batches of any size."""
        measure = Conjunction(self.measure(), [(Equal(), 0.6)]) if self.towns else self.measure()
        comparer = Comparer(measure, self.threshold, self.rng.choice(PREFILTERS))
        blocks = Blocks(
            Graph([comparer, *(Sharing(most, per_block=per_block) for most, per_block, _ in self.capped)]),
            self.k,
            algorithm,
        )
        seen, read = self.rules.seen, 0
        while read < len(self.scores):
            read = min(read + self.rng.choice([1, 2, 5, 12]), len(self.scores))
            fresh = [*seen, *range(read)][len(blocks.graph) :]
            blocks.graph.extend([[own[doc] for doc in fresh] for own in self.features], lambda: False)
            values, done = self.scores[:1] * len(seen) + self.scores[:read], read == len(self.scores)
            again = [len(seen) + doc for doc in seen if doc < read]
            top = range(len(seen), len(seen) + min(read, self.keep_top))
            given = Given(len(seen), again, top, read < self.keep_top)
            keys = [Key([own[doc] for doc in (*seen, *range(read))], highest) for own, highest in self.prefer]
            preference = Preference(keys, lambda block: block[-1] + 1 + self.window) if keys else None
            if (
                blocks.reach(end, Scores(values, None if done else values[-1], done, preference), deadline, given)
                is None
            ):
                return blocks
        raise AssertionError("it asked for more after the end")

    def documents(self, nodes):
        return [node - len(self.rules.seen) for node in nodes]


@pytest.mark.parametrize("seed", SEEDS)
def test_every_page_is_a_slice_of_the_brute_force_list(seed):
    for number in range(150):
        case = Case(rng := random.Random(f"{seed} {number}"))
        best = case.rules.best_list(dict(enumerate(case.scores)), case.k, case.keep_top)
        greedy, size = case.rules.greedy_list(range(len(case.scores)), case.keep_top), rng.randint(1, 4)
        for start in range(0, len(best) + size, size):
            algorithm = rng.choice(["cut", "dp", "astar", "greedy"])
            expected = greedy if algorithm == "greedy" else best
            blocks = case.read(start + size, algorithm, Deadline(None))
            assert case.documents(blocks.entries[start : start + size]) == expected[start : start + size], number
            assert blocks.proved or algorithm == "greedy", number
            if through := min(start + size, len(expected)) * (start < len(expected)):
                begin = (through - 1) // case.k * case.k
                assert case.documents(blocks.block(through)[0]) == expected[begin : begin + case.k], number
                assert blocks.hidden(through) == expected[through - 1] + 1 - through, number


@pytest.mark.parametrize("seed", SEEDS)
def test_with_caps_for_each_block_and_preferred_copies_too(seed):
    for number in range(200):
        case = Case(rng := random.Random(f"reordered {seed} {number}"), reorders=True)
        algorithm, size = rng.choice(["cut", "dp", "astar", "greedy"]), rng.randint(1, 4)
        scores, greedy = dict(enumerate(case.scores)), algorithm == "greedy"
        expected = Listing(case.rules, scores, case.k, case.keep_top, greedy, case.prefer, case.window)
        for start in range(0, len(expected.places) + size, size):
            blocks = case.read(start + size, algorithm, Deadline(None))
            places, wanted = blocks.entries[start : start + size], expected.places[start : start + size]
            assert case.documents(places) == wanted, number
            assert case.documents(blocks.shown(places)) == [expected.shown[place] for place in wanted], number
            assert (blocks.proved or greedy, blocks.missed_hits) == (True, False), number
            if through := (start + len(places)) * bool(places):
                assert case.documents(blocks.block(through)[0]) == next(b for b in expected.blocks if wanted[-1] in b)
                assert blocks.hidden(through) == expected.hidden(through), number


@pytest.mark.parametrize("seed", SEEDS)
def test_past_the_deadline_the_list_still_keeps_every_rule(seed):
    for number in range(150):
        case = Case(rng := random.Random(f"{seed} {number}"))
        listed = case.documents(case.read(8, rng.choice(["cut", "dp", "astar"]), Deadline(0)).entries)
        kept = case.rules.kept(range(len(case.scores))[: case.keep_top])
        assert listed[: len(kept)] == kept, number
        assert case.rules.allow(listed[len(kept) :], kept), number
