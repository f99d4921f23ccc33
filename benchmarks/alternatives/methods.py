"""The methods compared. Each turns a query into a page of parsed hits, as an application would."""

import base64
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import msgspec
import numpy as np

from benchmarks.alternatives import peers
from benchmarks.alternatives.workload import KEY, VECTOR, K

PLAIN, COLLAPSE, GREEDY = "Plain search", "`collapse`", "Greedy filter"
MMR, DPP, RETRIEVER, DIVPLUGIN = "pyversity MMR", "pyversity DPP", "`diversify` retriever", "divplugin"
WINDOW, WIDE_WINDOW = 3 * K, 10 * K
THRESHOLDS = (0.95, 0.9, 0.8, 0.7, 0.6)
MMR_DIVERSITIES = (0.1, 0.2, 0.3, 0.5, 0.7)
DPP_DIVERSITIES = (0.1, 0.3, 0.5, 0.7, 0.9)
LAMBDAS = (0.9, 0.8, 0.7, 0.5, 0.3)


@dataclass(frozen=True)
class Method:
    family: str
    setting: str
    window: int | None
    page: Callable


class Searcher:
    def __init__(self, http, index):
        self._http, self._path = http, f"/{index}/_search"

    def hits(self, body):
        response = self._http.post(self._path, msgspec.json.encode(body))
        if response.status != 200:
            raise RuntimeError(f"a search failed: {response}")
        reply = msgspec.json.decode(response.body)
        report = reply.get("ext", {}).get("diversify", {})
        if report.get("reason", "window") != "window":
            raise RuntimeError(f"divplugin did not finish a search: {report}")
        return reply["hits"]["hits"]

    def window(self, query, size):
        """Hits and their vectors. Base64 is several times faster for the engine to write than an array of numbers."""
        fields = [{"field": VECTOR, "format": "binary"}]
        hits = self.hits({**query.clause(size), "size": size, "docvalue_fields": fields})
        packed = b"".join(base64.b64decode(hit["fields"][VECTOR][0]) for hit in hits)
        return hits, np.frombuffer(packed, ">f4").astype(np.float32).reshape(len(hits), -1)


def all_methods(engine, proxy):
    """Each peer is swept on a window of 3k, and one middle setting of it also runs on a window of 10k."""
    methods = [
        Method(PLAIN, "", None, partial(plain, engine)),
        Method(COLLAPSE, "on the title", None, partial(collapse, engine)),
    ]
    for family, knob, values, middle, page in (
        (GREEDY, "threshold", THRESHOLDS, 0.8, greedy),
        (MMR, "diversity", MMR_DIVERSITIES, 0.3, partial(rerank, "mmr")),
        (DPP, "diversity", DPP_DIVERSITIES, 0.5, partial(rerank, "dpp")),
        (RETRIEVER, "lambda", LAMBDAS, 0.7, retriever),
    ):
        for value, window in [*((value, WINDOW) for value in values), (middle, WIDE_WINDOW)]:
            methods.append(Method(family, f"{knob} {value}", window, partial(page, engine, value, window)))
    return methods + [
        Method(DIVPLUGIN, f"threshold {value}", None, partial(divplugin, proxy, value)) for value in THRESHOLDS
    ]


def plain(engine, query):
    return engine.hits({**query.clause(K), "size": K})


def collapse(engine, query):
    return engine.hits({**query.clause(WINDOW), "size": K, "collapse": {"field": KEY}})


def greedy(engine, threshold, window, query):
    hits, vectors = engine.window(query, window)
    similar = vectors @ vectors.T > threshold
    kept = []
    for row in range(len(hits)):
        if not similar[row, kept].any():
            kept.append(row)
            if len(kept) == K:
                break
    return [hits[row] for row in kept]


def rerank(strategy, engine, diversity, window, query):
    hits, vectors = engine.window(query, window)
    scores = np.array([hit["_score"] for hit in hits])
    return [hits[row] for row in peers.choose(strategy, vectors, scores, K, diversity)]


def retriever(engine, weight, window, query):
    options = {"type": "mmr", "field": VECTOR, "lambda": weight, "query_vector": query.vector}
    sizes = {"size": K, "rank_window_size": window}
    return engine.hits(
        {"retriever": {"diversify": options | sizes | {"retriever": query.retriever(window)}}, "size": K}
    )


def divplugin(proxy, threshold, query):
    options = {"measure": "cosine", "fields": VECTOR, "threshold": threshold}
    return proxy.hits({**query.clause(K), "size": K, "ext": {"diversify": options}})
