"""Where `minhash` overtakes `none`, comparing and solving without an engine: `python -m benchmarks.proxy.prefilter`."""

import random
import time
from collections import Counter

from threadpoolctl import threadpool_limits

from benchmarks.proxy import rig
from divplugin._search.blocks import Blocks, Scores, Span
from divplugin._similarity.graph import Comparer, Graph
from divplugin._similarity.jaccard import Jaccard, idf, make_bags
from divplugin._similarity.minhash import MinHashFilter
from divplugin._solver.deadline import Deadline


def run(bags, k, sketch):
    began, measure = time.process_time(), Jaccard()
    graph = Graph([Comparer(measure, 0.6, MinHashFilter(measure, 0.6) if sketch else None)])
    graph.extend([bags], lambda: False)
    blocks, scores = Blocks(graph, k, "cut"), [1 / (1 + n) for n in range(len(bags))]
    blocks.reach(Span(0, k), Scores(scores, None, closed=True), Deadline(None))
    return time.process_time() - began, blocks.entries


def main():
    threadpool_limits(1)
    texts = [Counter(rig.tokens(story["body"])) for story in rig.stories().values() if story["body"]]
    weights = idf(len(texts), Counter(term for text in texts for term in text))
    rng = random.Random(0)
    rng.shuffle(texts)
    story = next(text for text in texts if 140 < text.total() < 160)
    copies = [Counter({term: n for term, n in story.items() if rng.random() < 0.95}) for _ in texts]
    stories, flood = make_bags([texts], [weights]), make_bags([copies], [weights])
    rig.header(
        "Hits", "A large page: `minhash` over `none`", "`none`, ms", "A flood: `minhash` over `none`", "`none`, ms"
    )
    for hits in (100, 1000, 5000, 10_000, 19_000):
        cells = []
        for bags, k in ((stories[:hits], hits * 2 // 3), (flood[:hits], 10)):
            (exact, expected), (sketched, found) = (min(run(bags, k, s) for _ in range(2)) for s in (False, True))
            assert found == expected
            cells += [f"{sketched / exact:.2f}", f"{exact * 1000:,.0f}"]
        rig.row(f"{hits:,}", *cells)


if __name__ == "__main__":
    main()
