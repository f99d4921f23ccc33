"""Two small corpora whose right answers can be worked out by hand, scored by a number field.

In `PATH`, B is similar to both A and C (8/12), and they are not to each other (6/14).
In `FLOOD`, 200 copies of one text score highest, and 20 unrelated texts follow.
"""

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


def ids(reply):
    return [hit["_id"] for hit in reply["hits"]["hits"]]


def report(reply):
    return reply["ext"]["diversify"]


def reason_of(response):
    """The text of an error reply."""
    return response.json["error"]["reason"]
