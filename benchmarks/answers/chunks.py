"""Whether the default text thresholds call neighbouring chunks of one text similar."""

from itertools import pairwise

import divplugin

WORDS = 100
OVERLAPS = (20, 50, 70, 80, 90)
MEASURES = ("jaccard", "containment")


def measure(texts):
    """For each overlap in words, the share of neighbours of which each measure hides one."""
    words, shares = " ".join(texts).split(), {}
    for overlap in OVERLAPS:
        starts = range(0, len(words) - WORDS + 1, WORDS - overlap)
        pairs = list(pairwise(" ".join(words[start : start + WORDS]) for start in starts))
        shares[overlap] = [sum(_hides(pair, name) for pair in pairs) / len(pairs) for name in MEASURES]
    return shares


def _hides(pair, name):
    return len(divplugin.diversify(None, 2, texts=pair, text_measure=name).indices) == 1
