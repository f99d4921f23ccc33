"""Where `minhash` overtakes `none`, comparing and solving without an engine: `python -m benchmarks.proxy.prefilter`."""

import random
import time
from collections import Counter

from threadpoolctl import threadpool_limits

from benchmarks.proxy import rig
from divplugin._search.listing import Cut, Listing, Ranking
from divplugin._similarity.graph import Comparer, Graph
from divplugin._similarity.jaccard import Jaccard, idf, make_bags
from divplugin._similarity.minhash import MinHashFilter
from divplugin._solver.deadline import Deadline


def run(bags, k, sketch):
    began, measure = time.process_time(), Jaccard()
    graph = Graph([Comparer(measure, 0.6, MinHashFilter(measure, 0.6) if sketch else None)])
    graph.extend([bags], lambda: False)
    listing, scores = Listing(graph, k, "cut"), [1 / (1 + n) for n in range(len(bags))]
    listing.reach(Cut(0, k), Ranking(scores, None, closed=True), Deadline(None))
    return time.process_time() - began, listing.entries


def main():
    threadpool_limits(1)
    texts = [Counter(rig.tokens(story["body"])) for story in rig.stories().values() if story["body"]]
    weights = {term: idf(len(texts), n) for term, n in Counter(term for text in texts for term in text).items()}
    bags = make_bags([texts], [weights])
    random.Random(0).shuffle(bags)
    rig.header("Hits", "`minhash` over `none`, k = 10", "k = two thirds of the hits", "`none`, ms")
    for hits in (100, 1000, 2000, 5000, 10_000, 19_000):
        ratios = []
        for k in (10, hits * 2 // 3):
            (exact, expected), (sketched, found) = (
                min(run(bags[:hits], k, s) for _ in range(2)) for s in (False, True)
            )
            assert found == expected
            ratios.append(f"{sketched / exact:.2f}")
        rig.row(f"{hits:,}", *ratios, f"{exact * 1000:,.0f}")


if __name__ == "__main__":
    main()
