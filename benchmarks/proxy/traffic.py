"""What new queries cost, in time and in the cluster's CPU: `python -m benchmarks.proxy.traffic [LOAD ...]`.

Each load gets a warmed engine and a fresh proxy with default options. Then 300 different queries are sent once each.
"""

import argparse
import random
import secrets
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, field
from functools import cache

import psutil

from benchmarks.proxy import rig
from divplugin._launcher.node import FULL_SPEED
from tests.support import corpus, indices
from tests.support.engines import local_engine
from tests.support.http import Http, ndjson
from tests.support.tap import Tap

QUERIES = 300
WARMING_SECONDS = 36
TEXT = {"type": "text"}


@cache
def phrases():
    """Different pairs of adjacent words from the titles, in a fixed random order."""
    titles = [
        [word for word in rig.tokens(story["title"]) if word.isalpha() and len(word) > 2]
        for story in rig.stories().values()
        if story["body"]
    ]
    found = sorted({" ".join(words[at : at + 2]) for words in titles for at in range(len(words) - 1)})
    random.Random(0).shuffle(found)
    return found


@cache
def sharded(engine, shards, analyzer="standard"):
    mappings = {"dynamic": False, "properties": {"title": TEXT, "body": TEXT | {"analyzer": analyzer}}}
    return settled(engine, indices.make_index(engine.http, rig.stories(), mappings, shards=shards))


@cache
def custom(engine):
    analyzer = {"tokenizer": "standard", "filter": ["lowercase", "asciifolding", "stop", "porter_stem"]}
    text = TEXT | {"analyzer": "own"}
    mappings = {"dynamic": False, "properties": {"title": text, "body": text, "topics": {"type": "keyword"}}}
    settings = {"analysis": {"analyzer": {"own": analyzer}}}
    return settled(engine, indices.make_index(engine.http, rig.stories(), mappings, settings, shards=5))


@cache
def monthly(engine):
    stem, stories = indices.unique_name(), list(rig.stories().values())
    for n in range(30):
        part = stories[n * len(stories) // 30 : (n + 1) * len(stories) // 30]
        indices.make_index(engine.http, part, indices.REUTERS_MAPPINGS, name=f"{stem}-{n}")
    return settled(engine, f"{stem}-*")


@cache
def long_documents(engine):
    """Consecutive stories, joined until they have 2,500 words."""
    docs, words = [], []
    for story in rig.stories().values():
        words += story["body"].split()
        if len(words) >= 2500:
            docs.append({"title": story["title"], "body": " ".join(words[:2500])})
            words = []
    return settled(engine, indices.make_index(engine.http, docs, indices.REUTERS_MAPPINGS))


@cache
def half_a_million(engine, nested):
    """Each is two sentences, of two stories."""
    rng = random.Random(0)
    sentences = [s for story in rig.stories().values() for s in story["body"].split(".\n") if len(s) > 60]
    texts = (" ".join(rng.sample(sentences, 2)) for _ in range(500_000))
    if nested:
        mappings = {"properties": {"parts": {"type": "nested", "properties": {"body": TEXT}}}}
        return settled(engine, indices.make_index(engine.http, ({"parts": [{"body": t}]} for t in texts), mappings))
    docs = ({"body": text} for text in texts)
    return settled(engine, indices.make_index(engine.http, docs, {"properties": {"body": TEXT}}, shards=130))


def settled(engine, name):
    engine.http.ok("POST", f"/{name}/_forcemerge?max_num_segments=1")
    engine.http.ok("POST", f"/{name}/_refresh")
    return name


@contextmanager
def indexing(engine, index):
    """Rewrites 200 stories a second, with the default refresh."""
    done, http, rng, stories = threading.Event(), Http(engine.url), random.Random(0), list(rig.stories().items())

    def write():
        while not done.wait(0.1):
            lines = [line for name, story in rng.sample(stories, 20) for line in ({"index": {"_id": name}}, story)]
            http.ok("POST", f"/{index}/_bulk?filter_path=errors", ndjson(lines))

    thread = threading.Thread(target=write)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


@dataclass(frozen=True)
class Load:
    label: str
    index: Callable
    body: dict = field(default_factory=dict)
    options: dict = field(default_factory=dict)
    engine: str = "es8"
    strangers: bool = False
    churn: bool = False
    searched: tuple = ()

    def search(self, http, index, phrase, **options):
        name = self.options.get("fields", "body")
        query = (
            {"multi_match": {"query": phrase, "fields": self.searched}} if self.searched else {"match": {name: phrase}}
        )
        if "." in name:
            query = {"nested": {"path": name.partition(".")[0], "query": query}}
        body = {"query": query, **self.body} | ({"ext": {"diversify": options}} if options else {})
        headers = {"Authorization": f"Bearer {secrets.token_hex(8)}"} if self.strangers else None
        response = http.post(f"/{index}/_search", body, headers)
        assert response.status == 200, response
        return response

    def proxy(self, url, index):
        entry = {"fields": "body"} | self.options
        return rig.Proxy({"upstream": {"hosts": [url]}, "indices": {index: entry}, "cache": {"shared": self.strangers}})


def five(engine):
    return sharded(engine, 5)


LOADS = {
    "1": Load("1 shard", lambda engine: sharded(engine, 1)),
    "5": Load("5 shards", five),
    "30": Load("30 indices behind a wildcard", monthly),
    "shared": Load("5 shards, new credentials on every request, `cache.shared`", five, strangers=True),
    "from": Load("5 shards, `from: 40`", five, {"from": 40}),
    "long": Load("2,500-word documents, `_source: [title]`", long_documents, {"_source": ["title"]}),
    "engine": Load("5 shards, `analyzer: engine`", five, options={"analyzer": "engine"}),
    "highlight": Load("5 shards, `highlight`", five, {"highlight": {"fields": {"body": {}}}}),
    "indexing": Load("5 shards, while documents are indexed", lambda engine: sharded(engine, 5, "default"), churn=True),
    "120": Load("120 shards", lambda engine: sharded(engine, 120)),
    "130": Load("500,000 documents in 130 shards", lambda engine: half_a_million(engine, False)),
    "nested": Load(
        "500,000 documents, a nested field", lambda e: half_a_million(e, True), options={"fields": "parts.body"}
    ),
    "english": Load("5 shards, `english`, OpenSearch 3.6", lambda engine: sharded(engine, 5, "english"), engine="os3"),
    "custom": Load("5 shards, a custom analyzer, OpenSearch 3.6", custom, engine="os3"),
    "realistic": Load(
        "The same with `multi_match`, `highlight`, an aggregation and size 20",
        custom,
        {"size": 20, "highlight": {"fields": {"body": {}}}, "aggs": {"topics": {"terms": {"field": "topics"}}}},
        engine="os3",
        searched=("title^2", "body"),
    ),
}


def warm(load, engine, index):
    """With other queries and other proxies, so that the engine has compiled all that either side will ask of it."""
    others = iter(phrases()[QUERIES:] * 20)
    for _ in range(3):
        with load.proxy(engine.url, index) as proxy:
            until = time.monotonic() + WARMING_SECONDS / 3
            while time.monotonic() < until:
                load.search(proxy.http, index, next(others))
                for _ in range(4):
                    load.search(engine.http, index, next(others))


def engine_cpu(engine):
    """A clock of the engine's CPU seconds, in all its threads."""
    port = int(engine.url.rpartition(":")[2])
    pid = next(c.pid for c in psutil.net_connections("tcp") if c.status == "LISTEN" and c.laddr.port == port)
    return lambda: time.clock_gettime((~pid << 3) | 2)


def measure(load, engine, index):
    """The sides take turns in runs of ten queries, and the engine's CPU is read between the runs."""
    clock, seconds, cpu, pages = engine_cpu(engine), {"plain": [], "mine": []}, {"plain": 0.0, "mine": 0.0}, []
    with load.proxy(engine.url, index) as proxy, indexing(engine, index) if load.churn else nullcontext():
        sides = [("plain", engine.http), ("mine", proxy.http)]
        for start in range(0, QUERIES, 10):
            sides.reverse()
            for side, http in sides:
                before = clock()
                for phrase in phrases()[start : start + 10]:
                    began = time.perf_counter()
                    response = load.search(http, index, phrase)
                    seconds[side].append(time.perf_counter() - began)
                    pages += [response] if side == "mine" else []
                cpu[side] += clock() - before
    assert all(corpus.report(page.json)["optimal"] for page in pages)
    return seconds, cpu["mine"] / cpu["plain"], [corpus.ids(page.json) for page in pages]


def watch(load, engine, index, pages):
    """Requests for each search, from another fresh proxy. Term vectors must give the same `pages`."""
    with Tap(engine.url) as tap, load.proxy(tap.url, index) as proxy:
        tap.requests.clear()
        for phrase in phrases()[:QUERIES]:
            load.search(proxy.http, index, phrase)
        requests = len(tap.requests) / QUERIES
    with load.proxy(engine.url, index) as proxy:
        for phrase, page in zip(phrases(), [] if load.churn else pages, strict=False):
            assert corpus.ids(load.search(proxy.http, index, phrase, analyzer="engine").json) == page, phrase
    return requests


def run(names, engine_named):
    rig.header("Load, size 10", "Median time", "Cluster CPU", "Median ms", "p99 ms", "Requests")
    for load in map(LOADS.get, names):
        engine = engine_named(load.engine)
        index = load.index(engine)
        warm(load, engine, index)
        seconds, cpu, pages = measure(load, engine, index)
        median, p99 = ([of(seconds[side]) for side in ("mine", "plain")] for of in (rig.median_ms, rig.p99_ms))
        times = (f"{mine:.1f} / {plain:.1f}" for mine, plain in (median, p99))
        rig.row(
            load.label, f"{median[0] / median[1]:.1f}", f"{cpu:.1f}", *times, f"{watch(load, engine, index, pages):.1f}"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("loads", nargs="*", metavar="LOAD", help=f"some of {', '.join(LOADS)}; by default all")
    names = parser.parse_args().loads or list(LOADS)
    if unknown := set(names) - set(LOADS):
        parser.error(f"there is no load {', '.join(sorted(unknown))}")
    with ExitStack() as stack:
        run(names, cache(lambda name: stack.enter_context(local_engine(name, jvm_options=FULL_SPEED))))
