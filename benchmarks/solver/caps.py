"""Caps beside a text rule, against `scipy.optimize.milp`: python -m benchmarks.solver.caps

The graphs are those of the paper's five queries. A story's keys are its own places, which may be several, or one
of 200 sellers drawn by Zipf's law. Both solvers get the same scores, edges and keys, and are timed from there in CPU
seconds. Exits with 1 if a total is wrong or not proved.
"""

import gc
import itertools
import random
import statistics
import sys
from functools import partial

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint, milp

from benchmarks.solver.measure import cpu_time, duration, machine, print_table
from benchmarks.solver.reuters import Corpus, edges_above
from divplugin._solver.bitsets import mask_of, of_cells
from divplugin._solver.caps.graph import Cap
from divplugin._solver.caps.search import CappedSearch
from divplugin._solver.deadline import Deadline

QUERIES = ("april", "billion", "march", "net", "spokesman")
THRESHOLDS = (0.4, 0.6)
SELLERS = 200


def groups_of(keys):
    groups = {}
    for node, values in enumerate(keys):
        for value in set(values):
            groups.setdefault(value, []).append(node)
    return list(groups.values())


def ours(scores, edges, keys, cap, k):
    nodes = len(scores)
    cells = np.concatenate([edges[:, 0] * nodes + edges[:, 1], edges[:, 1] * nodes + edges[:, 0]])
    caps = [Cap(mask_of(group), cap) for group in groups_of(keys)]
    return CappedSearch(k).step_under(caps, scores, of_cells(nodes, cells), (1 << nodes) - 1, None, Deadline(60))


def theirs(scores, edges, keys, cap, k):
    """Zero gap, one constraint for each edge, one for each key, and one for k."""
    groups = [*groups_of(keys), range(len(scores))]
    columns = np.concatenate([edges.ravel(), *groups])
    starts = np.cumsum([0, *[2] * len(edges), *map(len, groups)])
    rows = sparse.csr_array((np.ones(len(columns)), columns, starts), shape=(len(starts) - 1, len(scores)))
    limits = LinearConstraint(rows, ub=[1] * len(edges) + [cap] * (len(groups) - 1) + [k])
    return milp(-np.array(scores), constraints=limits, integrality=1, bounds=(0, 1), options={"mip_rel_gap": 0})


def cases():
    corpus, rng = Corpus(), random.Random(0)
    for query in QUERIES:
        postings = corpus.postings(query)
        ranked = sorted(postings, key=postings.get, reverse=True)
        similarities = corpus.similarities(ranked)
        sellers = rng.choices(range(SELLERS), [1 / n for n in range(1, SELLERS + 1)], k=len(ranked))
        keys = {
            "One seller a hit": [[seller] for seller in sellers],
            "Places": [corpus.places[story] for story in ranked],
        }
        for threshold, kind in itertools.product(THRESHOLDS, keys):
            edges = np.array(edges_above(similarities, threshold), np.int64).reshape(-1, 2)
            yield f"{query}-{threshold}", kind, ([postings[story] for story in ranked], edges, keys[kind])


def summary(results):
    ratios = [peer / own for own, peer, _ in results]
    own, peer = (sum(result[side] for result in results) for side in (0, 1))
    right = f"{sum(right for *_, right in results)} of {len(results)}"
    speed_ups = (f"{ratio:.1f}" for ratio in (peer / own, statistics.geometric_mean(ratios), min(ratios)))
    return [right, duration(own), duration(peer), *speed_ups]


def main():
    print(machine())
    results = {}
    for name, kind, graph in cases():
        gc.freeze()
        for cap, k in itertools.product((2, 3, 5), (10, 100)):
            answer, own = cpu_time(partial(ours, *graph, cap, k), repeat_within=0.1)
            solved, peer = cpu_time(partial(theirs, *graph, cap, k), repeat_within=0.1)
            right = answer.optimal and abs(answer.score + solved.fun) < 1e-6
            results.setdefault(f"{kind}, k = {k}", []).append((own, peer, right))
            print(f"{name}, {kind}, cap {cap}, k = {k}: {duration(own)}, milp {duration(peer)}", flush=True)
    everything = [result for each in results.values() for result in each]
    print_table(
        ["Keys", "Proved, with the right total", "`cut`", "`milp`", "Speed-up in total", "Geometric mean", "Least"],
        [[label, *summary(each)] for label, each in (results | {"All": everything}).items()],
    )
    sys.exit(0 if all(right for *_, right in everything) else "A total is wrong or not proved.")


if __name__ == "__main__":
    main()
