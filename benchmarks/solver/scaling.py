"""Growth on sparse graphs, deadlines, and the cost of one step of the proxy: python -m benchmarks.solver.scaling"""

import time
from functools import partial

import numpy as np

import divplugin
from benchmarks.solver import synthetic
from benchmarks.solver.measure import cpu_time, duration, machine, peak_bytes, print_table
from divplugin._solver.bitsets import pack
from divplugin._solver.deadline import Deadline
from divplugin._solver.paper.div_search import DivSearch

SIZES = (500, 5000, 50_000)
SEEDS = range(3)


def mean_time(shape, n, share):
    times = []
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        call = partial(divplugin.solve, rng.random(n).tolist(), shape(n, rng), int(share * n))
        best, seconds = cpu_time(call, repeat_within=1.0, most=3)
        assert best.optimal
        times.append(seconds)
    return sum(times) / len(times)


def growth():
    rows = []
    for name, shape in synthetic.SHAPES.items():
        for share in (0.1, 0.3, 1):
            small, medium, large = (mean_time(shape, n, share) for n in SIZES)
            factors = f"{medium / small:.1f}", f"{large / medium:.1f}"
            rows.append([name, f"{share:g} n", *map(duration, (small, medium, large)), *factors])
    print_table(["Graph", "k", *(f"n = {n:,}" for n in SIZES), "First factor", "Second factor"], rows)


def deadlines():
    """Random graphs that no algorithm can finish. Lateness is by the wall clock."""
    rows = []
    for n, degree in ((300, 30), (5000, 10)):
        rng = np.random.default_rng(0)
        scores, edges = (1 + rng.random(n)).tolist(), synthetic.random_graph(n, rng, degree)
        greedy = divplugin.solve(scores, edges, n // 3, "greedy").score
        for algorithm in ("cut", "dp", "astar"):
            call, late = partial(divplugin.solve, scores, edges, n // 3, algorithm), []
            for timeout in (0.05, 0.5, 2):
                start = time.monotonic()
                best = call(timeout)
                late.append(duration(time.monotonic() - start - timeout))
            memory = f"{peak_bytes(partial(call, 10)) / 2**20:.0f} MB"
            rows.append([f"{n:,} nodes, degree {degree}", algorithm, *late, f"{best.score / greedy - 1:+.1%}", memory])
    print_table(["Graph", "Algorithm", "Late at 50 ms", "At 0.5 s", "At 2 s", "Over greedy", "Memory in 10 s"], rows)


def steps():
    rng = np.random.default_rng(0)
    rows = []
    for name, k, n, families, missing in (
        ("Small families", 10, 25, 60, 0.2),
        ("Small families", 100, 160, 400, 0.2),
        ("Small families", 900, 1400, 3500, 0.2),
        ("One clique", 10, 10_000, 1, 0),
        ("Three cliques, each less 1% of its edges", 10, 10_000, 3, 0.01),
        ("One clique, less 1% of its edges", 10, 10_000, 1, 0.01),
    ):
        family = rng.integers(families, size=n)
        upper = np.triu((family[:, None] == family) & (rng.random((n, n), np.float32) >= missing), 1)
        scores, neighbours = sorted(1 + rng.random(n).astype(float), reverse=True), pack(upper | upper.T)
        arguments = list(map(float, scores)), neighbours, 2**n - 1, float(scores[-1]), Deadline(None)
        outcome, seconds = cpu_time(partial(one_step, k, arguments), repeat_within=0.5)
        rows.append([name, k, f"{n:,}", type(outcome).__name__, duration(seconds)])
    print_table(["Hits", "k", "Read", "Outcome", "Time"], rows)


def one_step(k, arguments):
    return DivSearch(k).step(*arguments)


if __name__ == "__main__":
    print(machine())
    growth()
    deadlines()
    steps()
