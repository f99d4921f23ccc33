"""`minhash` against `none`, comparing and solving without an engine: `python -m benchmarks.proxy.prefilter`."""

import random
import time
from collections import Counter

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.proxy import rig
from divplugin._cluster.fields.frequencies import Counts
from divplugin._features.text.idf_table import EMPTY
from divplugin._selection.blocks import Blocks, Scores
from divplugin._similarity.bags import hash_terms, make_bags, spelled
from divplugin._similarity.graph import Comparer, Graph
from divplugin._similarity.idf import ceiling
from divplugin._similarity.jaccard import Jaccard
from divplugin._similarity.minhash import MinHashFilter
from divplugin._solver.deadline import Deadline


class KnownWeights:
    """The idf of every term of these texts."""

    def __init__(self, texts):
        frequencies = Counter(term for text in texts for term in text)
        hashes, _ = hash_terms("body", spelled((term, 1) for term in frequencies))
        order = hashes.argsort()
        counts = Counts(len(texts), np.array(list(frequencies.values()), float)[order])
        self._table = EMPTY.plus(hashes[order], counts, ttl=1, now=0)
        self.ceiling = ceiling(len(texts))

    def of(self, terms):
        return self._table.of(terms, now=0)


def bags_of(texts):
    return make_bags({"body": [spelled(text.items()) for text in texts]})


def run(bags, weights, k, sketch):
    began, measure = time.process_time(), Jaccard(weights)
    graph = Graph([Comparer(measure, 0.6, MinHashFilter(measure, 0.6) if sketch else None)])
    graph.extend([bags], lambda: False)
    blocks, scores = Blocks(graph, k, "cut"), [1 / (1 + n) for n in range(len(bags))]
    blocks.reach(k, Scores(scores, None, closed=True), Deadline(None))
    return time.process_time() - began, blocks.entries


def main():
    threadpool_limits(1)
    texts = [Counter(rig.tokens(story["body"])) for story in rig.stories().values() if story["body"]]
    weights = KnownWeights(texts)
    rng = random.Random(0)
    rng.shuffle(texts)
    story = next(text for text in texts if 140 < text.total() < 160)
    copies = [Counter({term: n for term, n in story.items() if rng.random() < 0.95}) for _ in texts]
    stories, flood = bags_of(texts), bags_of(copies)
    rig.header(
        "Hits", "A large page: `minhash` over `none`", "`none`, ms", "A flood: `minhash` over `none`", "`none`, ms"
    )
    for hits in (100, 1000, 5000, 10_000, 19_000):
        cells = []
        for bags, k in ((stories[:hits], hits * 2 // 3), (flood[:hits], 10)):
            runs = (min(run(bags, weights, k, sketch) for _ in range(2)) for sketch in (False, True))
            (exact, expected), (sketched, found) = runs
            assert found == expected
            cells += [f"{sketched / exact:.2f}", f"{exact * 1000:,.0f}"]
        rig.row(f"{hits:,}", *cells)


if __name__ == "__main__":
    main()
