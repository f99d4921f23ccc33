"""Whether a search for a Reuters story's title shows the correction that followed it."""

import re
from collections import defaultdict

import numpy as np

from benchmarks.answers import methods, rankings
from benchmarks.thresholds.duplicates import texts_of
from benchmarks.thresholds.measures import comparer
from divplugin._similarity.measure import DEFAULT_THRESHOLDS


def measure(stories):
    """For each method, a row for each correction: whether the page has it, and whether it has the outdated story."""
    stories = sorted((story for story in stories if story["body"]), key=lambda story: int(story["id"]))
    texts = texts_of(stories)
    pairs = list(_pairs(stories, texts))
    queries = [stories[outdated]["title"] for _, outdated in pairs]
    shown = defaultdict(list)
    for pair, candidates in zip(pairs, rankings.by_bm25(texts, queries), strict=True):
        for name, page in _pages(candidates, [stories[at]["date"] for at in candidates.positions]):
            shown[name].append(np.isin(pair, candidates.positions[page]))
    return {name: np.array(rows) for name, rows in shown.items()}


def _pairs(stories, texts):
    """Each story headed CORRECTED with the earlier story that is most like it, if the default calls them similar."""
    corrections = np.flatnonzero([bool(re.match(r"\W*CORRECTED\b", story["title"])) for story in stories])
    similarities = comparer(texts, "jaccard", "none")(corrections, np.arange(len(texts)))
    for correction, row in zip(corrections, similarities, strict=True):
        if row[:correction].max(initial=0) > DEFAULT_THRESHOLDS["jaccard"]:
            yield correction, row[:correction].argmax()


def _pages(candidates, days):
    yield methods.PLAIN, methods.plain(candidates)
    for name, guards in methods.GUARDS.items():
        yield name, methods.by_words(guards, candidates)
    # The collection's dates have no time of day, but its ids run in the order of filing.
    filed = list(zip(days, candidates.positions.tolist(), strict=True))
    yield "`prefer` by day and id, `keep_top=1`", methods.by_words((), candidates, prefer=filed)
    yield "`prefer` by day, no `keep_top`", methods.by_words((), candidates, prefer=days, keep_top=0)
    yield "`prefer` by day and id, no `keep_top`", methods.by_words((), candidates, prefer=filed, keep_top=0)
