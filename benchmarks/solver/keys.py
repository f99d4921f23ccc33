"""`diversify` where a few keys own the candidates, and with tags: python -m benchmarks.solver.keys

Times are CPU seconds. HiGHS is timed from its matrix on, with no gap. Exits with 1 if a total is wrong or not proved.
"""

import itertools
import random
import sys
from functools import partial

import numpy as np
from scipy.optimize import LinearConstraint, milp

import divplugin
from benchmarks.solver.measure import cpu_time, duration, machine, print_table

CANDIDATES, K = 200, 20
SCORES = {
    "From 5 to 6": lambda rng: rng.uniform(5, 6),
    "5.0, 5.1, ... 6.0": lambda rng: rng.randint(50, 60) / 10,
    "All equal": lambda rng: 1.0,
}


def few_keys(count=30_000):
    rng = random.Random(0)
    scores, keys = [rng.random() for _ in range(count)], [rng.randrange(5) for _ in range(count)]
    texts = [" ".join(f"w{rng.randrange(5000)}" for _ in range(20)) for _ in range(count)]
    rows = []
    for name, more in {"Alone": {}, "With `prefer`": {"prefer": scores[::-1]}, "With texts": {"texts": texts}}.items():
        _, one = cpu_time(partial(divplugin.diversify, scores, 10, keys=keys, **more), repeat_within=1)
        _, two = cpu_time(partial(divplugin.diversify, scores, 10, keys=keys, max_per_key=2), repeat_within=1)
        rows.append([name, duration(one), duration(two), f"{one / two:.2f}"])
    print_table([f"{count:,} candidates, 5 keys", "`max_per_key=1`", "Keys alone, `max_per_key=2`", "Ratio"], rows)


def with_tags(score, tags, cap, seed):
    rng = random.Random(f"{tags} {cap} {seed}")
    scores, keys = [score(rng) for _ in range(CANDIDATES)], [rng.sample(range(tags), 3) for _ in range(CANDIDATES)]
    rows = np.array([[tag in own for own in keys] for tag in range(tags)] + [[True] * CANDIDATES], float)
    limits = LinearConstraint(rows, ub=[cap] * tags + [K])
    found, own = cpu_time(partial(divplugin.diversify, scores, K, keys=keys, max_per_key=cap, timeout=30))
    solved, peer = cpu_time(
        partial(milp, -np.array(scores), constraints=limits, integrality=1, bounds=(0, 1), options={"mip_rel_gap": 0})
    )
    print(f"{tags} tags, cap {cap}: {duration(own)}, milp {duration(peer)}", flush=True)
    return own, peer, found.optimal and abs(found.score + solved.fun) < 1e-5


def main(seeds=2):
    print(machine())
    few_keys()
    rows, all_right = [], True
    for name, score in SCORES.items():
        cases = itertools.product((16, 20, 24, 30, 40), (1, 2, 3, 4), range(seeds))
        own, peer, right = zip(*(with_tags(score, *case) for case in cases), strict=True)
        times = [duration(sum(own)), duration(sum(peer)), f"{sum(own) / sum(peer):.2f}", duration(max(own))]
        rows.append([name, f"{sum(right)} of {len(right)}", *times])
        all_right &= all(right)
    print_table(["Scores", "Proved, with the right total", "`diversify`", "`milp`", "Ratio", "Slowest"], rows)
    sys.exit(0 if all_right else "A total is wrong or not proved.")


if __name__ == "__main__":
    main()
