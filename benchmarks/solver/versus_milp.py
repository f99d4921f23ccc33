"""`divplugin.solve` beside `scipy.optimize.milp`, case by case: python -m benchmarks.solver.versus_milp

Both get the same lists of scores and edges, and both are timed from there, in CPU seconds. Exits with 1 if a total
is wrong or not proved.
"""

import argparse
import gc
import gzip
import json
import statistics
import sys
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint, milp

import divplugin
from benchmarks.solver.measure import cpu_time, duration, machine, peak_bytes, print_table
from benchmarks.solver.reuters import Corpus, data_dir, edges_above

# Dividend notices, earnings notices, and ordinary news.
OTHER_QUERIES = ("div", "record", "payable", "shr", "loss", "oil", "bank", "june")
OTHER_THRESHOLDS = (0.2, 0.3, 0.45, 0.6)
OTHER_KS = (25, 300, 2000)


class Result(NamedTuple):
    case: str
    ours: float
    theirs: float
    right: bool
    milp_finished: bool
    peak: int


def recorded_graphs():
    for path in sorted((data_dir() / "graphs").glob("*.json.gz")):
        graph = json.loads(gzip.decompress(path.read_bytes()))
        optima = {int(k): optimum for k, optimum in graph["optimum"].items()}
        yield path.name.removesuffix(".json.gz"), graph["scores"], graph["edges"], optima


def other_graphs(queries):
    corpus = Corpus()
    for query in queries:
        postings = corpus.postings(query)
        similarities = corpus.similarities(list(postings))
        for threshold in OTHER_THRESHOLDS:
            edges = edges_above(similarities, threshold)
            yield f"{query}-{threshold}", list(postings.values()), edges, dict.fromkeys(OTHER_KS)


def solve_by_milp(scores, edges, k, limit):
    """Zero gap, one constraint for each edge and one for k."""
    columns = np.array(edges, int).ravel()
    shape = len(edges), len(scores)
    pairs = sparse.csr_array((np.ones(len(columns)), columns, np.arange(0, len(columns) + 1, 2)), shape=shape)
    limits = LinearConstraint(sparse.vstack([pairs, np.ones((1, len(scores)))]), ub=np.append(np.ones(len(edges)), k))
    options = {"mip_rel_gap": 0, "time_limit": limit}
    return milp(-np.array(scores), constraints=limits, integrality=1, bounds=(0, 1), options=options)


def compare(name, scores, edges, k, recorded, limit):
    ours = partial(divplugin.solve, scores, edges, k)
    best, our_time = cpu_time(ours, repeat_within=0.2)
    peer, their_time = cpu_time(partial(solve_by_milp, scores, edges, k, limit), repeat_within=0.2)
    chosen = set(best.indices)
    right = best.optimal and len(chosen) <= k and not any(a in chosen and b in chosen for a, b in edges)
    totals = [total for total in (recorded, -peer.fun if peer.success else None) if total is not None]
    right &= all(abs(best.score - total) < 1e-6 for total in totals) and best.score > -(peer.fun or 0) - 1e-6
    return Result(f"{name}, k = {k}", our_time, their_time, right, peer.success, peak_bytes(ours))


def summary(results):
    worst, longest = min(results, key=lambda r: r.theirs / r.ours), max(results, key=lambda r: r.ours)
    ours, theirs = sum(r.ours for r in results), sum(r.theirs for r in results)
    return {
        "Proved optimal, with the right total": f"{sum(r.right for r in results)} of {len(results)}",
        "Cases that `milp` did not finish": sum(not r.milp_finished for r in results),
        "Total time, `solve`": duration(ours),
        "Total time, `milp`": duration(theirs),
        "Speed-up in total time": f"{theirs / ours:.0f}",
        "Speed-up, geometric mean": f"{statistics.geometric_mean(r.theirs / r.ours for r in results):.0f}",
        "Least speed-up": f"{worst.theirs / worst.ours:.1f} ({worst.case})",
        "Longest `solve`": f"{duration(longest.ours)} ({longest.case})",
        "Most memory allocated by one `solve`": f"{max(r.peak for r in results) / 2**20:.0f} MB",
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["recorded", "other"], help="run one set of graphs")
    parser.add_argument("--queries", nargs="+", default=OTHER_QUERIES, help="one-word queries for the other graphs")
    parser.add_argument("--limit", type=float, default=60, help="seconds after which milp is stopped")
    options = parser.parse_args()
    print(machine())
    results = {}
    for label, graphs in {"recorded": recorded_graphs(), "other": other_graphs(options.queries)}.items():
        for name, scores, edges, optima in graphs if options.only in (None, label) else ():
            gc.freeze()  # or the collector's walks through the corpus would be charged to whoever allocates next
            for k, optimum in optima.items():
                result = compare(name, scores, edges, k, optimum, options.limit)
                results.setdefault(label, []).append(result)
                print(f"{result.case}: {duration(result.ours)}, milp {duration(result.theirs)}", flush=True)
    columns = [summary(each) for each in results.values()]
    print_table(["", *results], [[row, *(column[row] for column in columns)] for row in columns[0]])
    wrong = [result.case for each in results.values() for result in each if not result.right]
    sys.exit(f"Wrong or unproved: {wrong}" if wrong else 0)


if __name__ == "__main__":
    main()
