"""`measure: cosine` at 384 dimensions over the plain search: `python -m benchmarks.proxy.cosine [ENGINE [CHECKOUT]]`.

The vectors are random projections of the stories' words: they cost what embeddings cost, and need no model.
With the folder of another checkout, its proxy is a peer too.
"""

import sys
import zlib
from contextlib import nullcontext
from functools import cache

import numpy as np

from benchmarks.proxy import rig
from benchmarks.proxy.latency import compare
from divplugin._launcher.node import FULL_SPEED
from tests.support import indices
from tests.support.engines import local_engine

DIMENSIONS = 384
LEFT_OUT = {"_source": {"excludes": ["vector"]}}
COSINE = {"ext": {"diversify": {"measure": "cosine", "fields": "vector", "on_error": "fail"}}}


@cache
def direction(word):
    return np.random.default_rng(zlib.crc32(word.encode())).standard_normal(DIMENSIONS, np.float32)


def embed(text):
    vector = sum(map(direction, sorted(set(rig.tokens(text)))))
    return np.round((vector / np.linalg.norm(vector)).astype(float), 8).tolist()


def measure(engine, checkout=None):
    stories = [story | {"vector": embed(story["body"])} for story in rig.stories().values() if story["body"]][::3]
    properties = {"body": {"type": "text"}, "vector": {"type": "dense_vector", "dims": DIMENSIONS}}
    index, words = (
        indices.make_index(engine.http, stories, {"dynamic": False, "properties": properties}),
        rig.queries(40),
    )
    vectors = {word: embed(word) for word in words}
    searches = {
        "`match`, vector in the reply": rig.match,
        "`match`, vector left out": lambda word: rig.match(word) | LEFT_OUT,
        "`knn`, vector left out": lambda word: (
            LEFT_OUT | {"knn": {"field": "vector", "query_vector": vectors[word], "k": 10, "num_candidates": 100}}
        ),
    }
    rig.header("Search", "Peer", "Ratio of medians", "Median ms, it / peer", "p99 ms, it / peer")
    another = rig.Proxy({"upstream": {"hosts": [engine.url]}}, env={"PYTHONPATH": f"{checkout}/src"})
    with rig.proxy_for(engine) as proxy, another if checkout else nullcontext():
        for name, body in searches.items():
            mine = rig.searcher(proxy.http, index, lambda word, body=body: body(word) | COSINE)
            plain = rig.searcher(engine.http, index, body)
            rig.turn_about({"mine": mine, "plain": plain}, words, 40)
            compare(name, "plain search", mine, plain, words, 20)
            if checkout:
                theirs = rig.searcher(another.http, index, lambda word, body=body: body(word) | COSINE)
                rig.turn_about({"theirs": theirs}, words, 20)
                compare(name, "the other checkout", mine, theirs, words, 20)


if __name__ == "__main__":
    with local_engine(sys.argv[1] if len(sys.argv) > 1 else "es8", jvm_options=FULL_SPEED) as elasticsearch:
        measure(elasticsearch, *sys.argv[2:])
