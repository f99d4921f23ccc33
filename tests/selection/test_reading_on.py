"""How `Blocks` asks for more hits, ends a list early, and takes one over from another graph."""

import itertools
import random

import pytest

from divplugin._selection.blocks import Blocks, Given, Scores
from divplugin._similarity.equal import Equal
from divplugin._similarity.graph import Comparer, Graph
from divplugin._solver.deadline import Deadline
from tests.support.oracle import diversified_list


def graph_of(keys, prefilter=None):
    """Each hit is a string, and two are similar if they share a letter."""
    graph = Graph([Comparer(Equal(), 0.5, prefilter)])
    graph.extend([[(frozenset(own),) for own in keys]], lambda: False)
    return graph


def reach(blocks, size, scores, *, done=True, seconds=None, seen=0):
    known = Scores([float(score) for score in scores], None if done else float(scores[-1]), done)
    return blocks.reach(size, known, Deadline(seconds), Given(seen))


@pytest.mark.parametrize(("k", "size", "read"), [(2, 6, 1), (2, 6, 3), (3, 3, 1), (1, 4, 2), (4, 8, 2)])
def test_it_asks_for_as_many_hits_as_the_page_lacks(k, size, read):
    blocks = Blocks(graph_of("abc"[:read]), k, "cut")
    assert reach(blocks, size, [3, 2, 1][:read], done=False).count == size - read


def test_the_last_block_of_a_list_with_a_length_is_the_best_of_its_size():
    rng = random.Random(0)
    for _ in range(60):
        keys = [rng.sample("abcdefghijkl", 2) for _ in range(8)]
        scores, length = sorted(rng.choices(range(5, 10), k=8), reverse=True), rng.randint(1, 5)
        pairs = {(a, b) for a, b in itertools.product(range(8), repeat=2) if set(keys[a]) & set(keys[b])}
        expected = []
        for size in [2] * (length // 2) + [1] * (length % 2):
            free = [hit for hit in range(8) if not any((hit, shown) in pairs for shown in expected)]
            among = {(a, b) for a, b in itertools.product(range(len(free)), repeat=2) if (free[a], free[b]) in pairs}
            listed = diversified_list([scores[hit] for hit in free], lambda *pair, among=among: pair in among, size)
            expected += [free[at] for block in listed[:1] for at in block]
        blocks = Blocks(graph_of(keys), 2, "cut", length=length)
        assert reach(blocks, 8, scores) is None
        assert (blocks.entries, blocks.at_its_length) == (expected, len(expected) == length), (keys, scores, length)


def test_any_full_takes_a_full_block_without_a_proof_but_no_short_one():
    keys, scores = ["ab", "a", "b"], [10, 7, 7]
    assert reach(Blocks(graph_of(keys), 2, "cut"), 2, scores, done=False).count == 1
    blocks = Blocks(graph_of(keys), 2, "cut", any_full=True)
    assert reach(blocks, 2, scores, done=False) is None
    assert (blocks.entries, blocks.proved, blocks.timed_out) == ([1, 2], False, False)
    assert reach(Blocks(graph_of(keys), 2, "cut", any_full=True), 2, [10, 2, 2], done=False).count == 1


@pytest.mark.parametrize(("seconds", "entries"), [(None, [1, 2]), (0, [0])])
def test_it_tells_whether_time_ran_out(seconds, entries):
    blocks = Blocks(graph_of(["ab", "a", "b"]), 2, "cut")
    reach(blocks, 2, [10, 7, 7], seconds=seconds)
    assert (blocks.entries, blocks.timed_out, blocks.proved) == (entries, seconds == 0, seconds is None)


@pytest.mark.parametrize("prefilter", [None, lambda start, stop: set()])
def test_a_list_goes_on_in_another_graph(prefilter):
    earlier = Blocks(graph_of(["s", "a", "a", "a", "b"]), 2, "cut")
    reach(earlier, 2, [9, 9, 8, 7, 6], seen=1)
    assert (earlier.entries, earlier.hidden(0), earlier.hidden(2)) == ([1, 4], 0, 2)
    blocks = Blocks(graph_of(["s", "a", "b", "b", "c", "d"], prefilter), 2, "cut")
    blocks.follow(earlier)
    reach(blocks, 4, [5, 5, 5, 5, 4, 3], seen=1)
    assert (blocks.entries, blocks.proved, blocks.timed_out) == ([1, 2, 4, 5], True, False)
    assert (blocks.block(2)[1].score, blocks.block(4)[1].score, blocks.hidden(4)) == (15, 7, 2)
