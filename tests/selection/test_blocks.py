"""Blocks against brute force, however the hits arrive and whatever a pre-filter misses."""

from collections import Counter

from hypothesis import given, settings
from hypothesis import strategies as st

from divplugin._selection.blocks import Blocks, Scores
from divplugin._similarity.bags import make_bags, spelled
from divplugin._similarity.graph import Comparer, Graph
from divplugin._similarity.jaccard import Jaccard
from divplugin._solver.deadline import Deadline
from tests.support.oracle import diversified_list, jaccard

HITS = st.lists(
    st.tuples(st.sampled_from([0.0, 1.0, 4.0, 7.0, 10.0]), st.text("abcde", max_size=4)), min_size=1, max_size=11
)
PREFILTERS = [None, lambda start, stop: set(), lambda start, stop: set(range(start, stop, 2))]


def read(hits, end, k, batch, prefilter, deadline, algorithm="cut"):
    scores, bags = [score for score, _ in hits], make_bags({"f": [spelled(Counter(text).items()) for _, text in hits]})
    blocks = Blocks(Graph([Comparer(Jaccard(), 0.4, prefilter)]), k, algorithm)
    for start in range(0, len(hits), batch):
        blocks.graph.extend([bags[start : start + batch]], lambda: False)
        seen, done = scores[: len(blocks.graph)], len(blocks.graph) == len(hits)
        if blocks.reach(end, Scores(seen, None if done else seen[-1], done), deadline) is None:
            return blocks
    raise AssertionError("it asked for more after the end")


def similar_in(hits):
    return lambda a, b: jaccard(Counter(hits[a][1]), Counter(hits[b][1])) > 0.4


@settings(max_examples=400)
@given(
    HITS,
    st.integers(1, 4),
    st.integers(0, 6),
    st.integers(1, 5),
    st.sampled_from(PREFILTERS),
    st.sampled_from(["cut", "dp", "astar"]),
)
def test_a_page_is_a_slice_of_the_brute_force_list(hits, k, start, batch, prefilter, algorithm):
    hits.sort(key=lambda hit: -hit[0])
    expected = [hit for block in diversified_list([score for score, _ in hits], similar_in(hits), k) for hit in block]
    blocks = read(hits, start + 3, k, batch, prefilter, Deadline(None), algorithm)
    assert (blocks.entries[start : start + 3], blocks.proved) == (expected[start : start + 3], True)


@given(HITS, st.integers(1, 4), st.sampled_from(PREFILTERS))
def test_past_the_deadline_no_two_entries_are_similar(hits, k, prefilter):
    hits.sort(key=lambda hit: -hit[0])
    entries = read(hits, 8, k, len(hits), prefilter, Deadline(0)).entries
    assert entries == sorted(set(entries)) != []
    assert not any(similar_in(hits)(a, b) for a in entries for b in entries if a != b)
