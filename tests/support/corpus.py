"""Small corpora whose right answers can be worked out by hand, scored by a number field.

In `PATH`, B is similar to both A and C (8/12), and they are not to each other (6/14).
In `FLOOD`, 200 copies of one text score highest, and 20 unrelated texts follow.
In `vectors`, near-equal vectors are the nearest to `NEAR`, and unrelated ones follow.
"""

import base64
import json
import random

BY_RANK = {"function_score": {"field_value_factor": {"field": "rank", "missing": 0}, "boost_mode": "replace"}}
MAPPINGS = {
    "properties": {
        "title": {"type": "text"},
        "body": {"type": "text"},
        "rank": {"type": "float"},
        "group": {"type": "keyword"},
        "serial": {"type": "integer"},
    }
}
BY_BODY = {"fields": "body", "weighting": "none"}
BY_ENGINE = {"analyzer": "engine"}
BY_VECTOR = {"measure": "cosine", "fields": "vec"}
NEAR = [1.0] + [0.0] * 47


def words(first, last, prefix="w"):
    return " ".join(f"{prefix}{n}" for n in range(first, last + 1))


PATH = {
    "A": {"body": words(1, 10), "rank": 7},
    "B": {"body": words(3, 12), "rank": 10},
    "C": {"body": words(5, 14), "rank": 7},
}


def flood(copies=200, others=20, tied=False):
    docs = {
        f"copy-{n}": {"body": words(1, 10), "rank": 100_000 - (0 if tied else n), "group": "copy"}
        for n in range(copies)
    }
    docs |= {
        f"other-{n}": {"body": words(1, 10, f"o{n}x"), "rank": others - n, "group": f"g{n % 3}"} for n in range(others)
    }
    return {name: {"title": name, "serial": n, **doc} for n, (name, doc) in enumerate(docs.items())}


FLOOD = flood()


def vectors(copies=8, others=8):
    """A flood with a vector in each document, ranked as the flood is. It has at most 200 copies and 46 others."""
    docs = flood(copies, others)
    for n in range(copies):
        docs[f"copy-{n}"]["vec"] = [*NEAR[:-1], (n + 1) / 500]
    for n in range(others):
        docs[f"other-{n}"]["vec"] = [0.4 - n / 200] + [float(axis == n) for axis in range(len(NEAR) - 1)]
    return docs


def vector_field(engine, dimensions):
    """The engine's own type for vectors, searched as exactly as it can be. Without one, an array of floats."""
    if engine.name in ("es8", "es9"):
        # On a flat field, Elasticsearch 9's `knn` query matches every vector, whatever `k` is.
        options = {"type": "flat"} if engine.name == "es8" else {"type": "hnsw", "m": 100}
        return {"type": "dense_vector", "dims": dimensions, "similarity": "l2_norm", "index_options": options}
    if engine.name == "os3":
        method = {"name": "hnsw", "engine": "lucene", "space_type": "l2", "parameters": {"m": 100}}
        return {"type": "knn_vector", "dimension": dimensions, "method": method}
    return {"type": "float"}


def vector_settings(engine):
    return {"knn": True} if engine.name == "os3" else {}


def knn_query(engine, k, vector=NEAR, field="vec", **more):
    if engine.opensearch:
        return {"knn": {field: {"vector": vector, "k": k, **more}}}
    return {"knn": {"field": field, "query_vector": vector, **({"k": k} if k else {}), **more}}


def wrapped(query):
    return {"wrapper": {"query": base64.b64encode(json.dumps(query).encode()).decode()}}


def tangled():
    """A random graph that no exact solver finishes: hits that share a word are similar at threshold 0."""
    rng = random.Random(1)
    texts = [[f"own{n}"] for n in range(700)]
    for edge in range(7000):
        for end in rng.sample(range(700), 2):
            texts[end].append(f"e{edge}")
    return [{"body": " ".join(text), "rank": 1 + rng.random() / 10} for text in texts]


def others(first, stop):
    return [f"other-{n}" for n in range(first, stop)]


def ask(options=None, **body):
    """A search body that asks to be diversified on `body`."""
    return {"query": BY_RANK, **body, "ext": {"diversify": BY_BODY | (options or {})}}


def asking(options, **body):
    """A search body with just these options."""
    return {**body, "ext": {"diversify": options}}


def ordinary(body):
    """The body as the engine would be sent it without the proxy."""
    return {key: value for key, value in body.items() if key != "ext"}


def ids(reply):
    return [hit["_id"] for hit in reply["hits"]["hits"]]


def report(reply):
    return reply["ext"]["diversify"]


def status(reply):
    """`optimal`, or the reason why not."""
    return "optimal" if report(reply)["optimal"] else report(reply)["reason"]


def reason_of(response):
    """The text of an error reply."""
    return response.json["error"]["reason"]
