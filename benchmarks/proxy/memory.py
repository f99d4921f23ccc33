"""A worker's memory over many searches that are new to its cache: `python -m benchmarks.proxy.memory [SEARCHES]`.

It exits with 1 if the memory passes the idle size plus `cache.size`, or is still rising at the end.
"""

import random
import sys
from concurrent.futures import ThreadPoolExecutor

from benchmarks.proxy import rig, traffic
from divplugin._config.settings import Cache

CLIENTS = 4
STILL_LEVEL = 1.05


def main(searches):
    words, rng = sorted({word for phrase in traffic.phrases() for word in phrase.split()}), random.Random(0)
    queries = {}
    while len(queries) < searches:
        queries[f"{rng.choice(traffic.phrases())} {rng.choice(words)}"] = None
    queries = list(queries)
    with rig.elasticsearch() as engine, ThreadPoolExecutor(CLIENTS) as pool:
        index = rig.load(engine)
        with rig.proxy_for(engine, indices={index: rig.DIVERSIFY}) as proxy:
            search, idle, memory = rig.searcher(proxy.http, index, rig.match), rig.resident_mb(proxy), []
            rig.header("Searches", "Resident MB")
            rig.row(0, round(idle))
            for tenth in range(10):
                part = queries[tenth * searches // 10 : (tenth + 1) * searches // 10]
                statuses = set(pool.map(lambda query: search(query).headers["X-Divplugin-Status"], part))
                assert statuses == {"optimal"}, statuses
                memory.append(rig.resident_mb(proxy))
                rig.row(f"{(tenth + 1) * searches // 10:,}", round(memory[-1]))
    return int(max(memory) > idle + Cache().size / 2**20 or memory[-1] > STILL_LEVEL * max(memory[:5]))


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else 200_000))
