"""Mixed searches and bulk writes through the proxy to two nodes, one of which is killed and started again.

Meanwhile the proxy is reloaded every 30 seconds, its certificate is renewed, and 2,000 connections come at once.
`python -m benchmarks.proxy.soak [MINUTES]`. It exits with 1 if a promise was broken.
"""

import itertools
import random
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.proxy import rig
from tests.support import indices
from tests.support.burst import burst
from tests.support.certificates import Certificates
from tests.support.engines import Engine, local_cluster
from tests.support.http import Http, ndjson
from tests.support.oracle import jaccard
from tests.support.proxy import Proxy

THRESHOLD = 0.6
TOPICS = 30
REWRITTEN = 2000
RELOAD_SECONDS = 30
BURST = 2000
# The usual soft limit, under a hard one that the burst exceeds.
OPEN_FILES = (1024, 2048)


def story(rng):
    """Few families in each topic, and one of them large, so that searches must page past copies."""
    topic, family = rng.randrange(TOPICS), int(rng.paretovariate(0.6)) % 200
    words = [f"t{topic}f{family}w{n}" for n in range(20) if rng.random() < 0.93]
    return {"body": " ".join([f"topic{topic}", *words])}


class Soak:
    def __init__(self, http, index):
        self.http, self.index, self.stop = http, index, threading.Event()
        self.acknowledged, self.outcomes, self.broken = [], Counter(), Counter()
        self.reloading = threading.Lock()

    def write(self):
        """Adds documents under new ids, and rewrites or deletes old ones."""
        rng, serials = random.Random(0), itertools.count()
        while not self.stop.wait(0.25):
            lines = [line for _ in range(10) for line in ({"create": {"_id": f"new{next(serials)}"}}, story(rng))]
            lines += [line for _ in range(10) for line in ({"index": {"_id": rng.randrange(REWRITTEN)}}, story(rng))]
            lines.append({"delete": {"_id": rng.randrange(REWRITTEN)}})
            response = self.http.post(f"/{self.index}/_bulk", ndjson(lines))
            self.outcomes[f"bulk {response.status}"] += 1
            self.broken["failed requests"] += response.status != 200
            for item in response.json["items"][:10] if response.status == 200 else ():
                self.broken["writes sent twice"] += item["create"]["status"] == 409
                self.acknowledged += [item["create"]["_id"]] if item["create"]["status"] == 201 else []

    def search(self, seed):
        rng = random.Random(seed)
        while not self.stop.wait(0.05):
            body = {"query": {"match": {"body": f"topic{rng.randrange(TOPICS)}"}}, "from": rng.choice([0, 0, 10])}
            kind = rng.choice(["untouched", "none", "none", "idf"])
            if kind != "untouched":
                body["ext"] = {"diversify": {"fields": "body", "weighting": kind, "threshold": THRESHOLD}}
            response = self.http.post(f"/{self.index}/_search", body)
            self.broken["failed requests"] += response.status != 200
            if response.status != 200 or (skipped := response.headers["X-Divplugin-Skipped"]):
                self.outcomes[f"search {response.status}" if response.status != 200 else f"skipped: {skipped}"] += 1
                continue
            reason = response.json["ext"]["diversify"].get("reason", "optimal")
            self.outcomes[reason] += 1
            bags = [Counter(hit["_source"]["body"].split()) for hit in response.json["hits"]["hits"]]
            # The weights of idf move with every write, so there only equal texts are sure to be similar.
            limit = THRESHOLD if kind == "none" else 0.999
            repeats = any(jaccard(a, b) > limit for a, b in itertools.combinations(bags, 2))
            self.broken["pages with a similar pair"] += repeats and reason != "error"

    def reload(self, proxy):
        """Every other time the cache is dropped too."""
        for turn in itertools.count():
            if self.stop.wait(RELOAD_SECONDS):
                return
            with self.reloading:
                [line] = proxy.reload(cache={"ttl": f"{60 + turn // 2}s"})
            self.outcomes[line["event"]] += 1

    def renew(self, proxy, certificates):
        with self.reloading:
            certificates.renew()
            proxy.reload()
        self.broken["old certificates served"] += not certificates.are_served_by(proxy)

    def burst(self, proxy, certificates):
        search = {"query": {"match": {"body": "topic0"}}, "ext": {"diversify": {"fields": "body", "weighting": "none"}}}
        statuses = burst(proxy.port, BURST, f"/{self.index}/_search", search, certificates.trust)
        self.outcomes.update({f"burst {status}": count for status, count in statuses.items()})
        self.broken["failed requests"] += BURST - statuses[200]

    def lost_on(self, http, node):
        target = f"/{self.index}/_mget?_source=false&preference=_only_nodes:{node.settings['node.name']}"
        parts = (self.acknowledged[at : at + 5000] for at in range(0, len(self.acknowledged), 5000))
        return sum(not doc.get("found") for part in parts for doc in http.ok("POST", target, {"ids": part})["docs"])


def main(minutes):
    with local_cluster("es8") as nodes, tempfile.TemporaryDirectory() as folder:
        first, rng = Engine("es8", nodes[0].url), random.Random(1)
        settings = {"number_of_replicas": 1, "unassigned.node_left.delayed_timeout": 0}
        index = indices.make_index(first.http, [story(rng) for _ in range(8000)], indices.REUTERS_MAPPINGS, settings, 2)
        first.http.ok("GET", "/_cluster/health?wait_for_status=green&timeout=60s")
        certificates = Certificates(Path(folder))
        config = {"upstream": {"hosts": [node.url for node in nodes]}, "tls": certificates.config}
        with Proxy(config, open_files=OPEN_FILES) as proxy, ThreadPoolExecutor(8) as pool:
            soak, memory, began = Soak(Http(proxy.url, ca=certificates.trust), index), [], time.monotonic()
            jobs = [pool.submit(soak.write), *(pool.submit(soak.search, seed) for seed in range(3))]
            jobs.append(pool.submit(soak.reload, proxy))
            events = {2: lambda: soak.renew(proxy, certificates), 3: nodes[1].kill, 5: nodes[1].launch}
            events[8] = lambda: soak.burst(proxy, certificates)
            try:
                for tenth in range(1, 11):
                    time.sleep(max(0, began + tenth * minutes * 6 - time.monotonic()))
                    memory.append(round(rig.resident_mb(proxy)))
                    events.get(tenth, lambda: None)()
            finally:
                soak.stop.set()
            for job in jobs:
                job.result()
            first.http.ok("GET", "/_cluster/health?wait_for_status=green&wait_for_nodes=2&timeout=100s")
            soak.broken["acknowledged writes lost"] = sum(soak.lost_on(first.http, node) for node in nodes)
            soak.broken["contexts left open"] = indices.open_contexts(first)
            soak.broken["internal errors"] = proxy.log().count("internal_error")
            soak.outcomes.update({event: proxy.log().count(f'"{event}"') for event in ("node_down", "node_up")})
    print("Outcomes:", dict(soak.outcomes.most_common()))
    print("New documents acknowledged:", len(soak.acknowledged))
    print("Resident MB at each tenth:", memory)
    print("Broken promises:", dict(soak.broken))
    return 1 if soak.broken.total() else 0


if __name__ == "__main__":
    sys.exit(main(float(sys.argv[1]) if len(sys.argv) > 1 else 10))
