"""The index and the queries. Nothing here looks at a search result."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from benchmarks.alternatives.embeddings import DIMENSIONS, MODEL
from tests.support.indices import REUTERS_MAPPINGS, make_index

K = 10
VECTOR = "embedding"
KEY = "title.key"
RANKINGS = ("match", "knn")
_QUERIES, _STRIDE = 60, 4
# The same for every k, so that a longer ranking begins with the shorter one.
_CANDIDATES = 100
_FIELDS = {
    "title": {"type": "text", "fields": {"key": {"type": "keyword"}}},
    VECTOR: {"type": "dense_vector", "dims": DIMENSIONS, "similarity": "cosine", "index_options": {"type": "hnsw"}},
}


@dataclass(frozen=True)
class Query:
    ranking: str
    text: str
    vector: list

    def clause(self, size):
        """The part of a search body that ranks the first `size` hits."""
        if self.ranking == "match":
            return {"query": {"multi_match": {"query": self.text, "fields": ["title", "body"]}}}
        return {"knn": {"field": VECTOR, "query_vector": self.vector, "k": size, "num_candidates": _CANDIDATES}}

    def retriever(self, size):
        clause = self.clause(size)
        return {"standard": clause} if self.ranking == "match" else clause


def pick_queries(stories):
    """Every fourth of the 240 phrases that the most titles have. A phrase is two words of four letters or more."""
    counts = Counter(phrase for story in stories.values() for phrase in _phrases(story["title"]))
    texts = sorted(counts, key=lambda phrase: (-counts[phrase], phrase))[: _QUERIES * _STRIDE : _STRIDE]
    vectors = [_as_json(vector) for vector in MODEL.queries(texts)]
    return {ranking: [Query(ranking, *pair) for pair in zip(texts, vectors, strict=True)] for ranking in RANKINGS}


def _phrases(title):
    return {" ".join(pair) for pair in pairwise(title.lower().split()) if all(map(_is_word, pair))}


def _is_word(word):
    return re.fullmatch("[a-z]{4,}", word)


def load_index(http, stories, vectors):
    """One shard, and one segment, so that equal scores come in the same order on every run."""
    docs = {name: {**story, VECTOR: _as_json(vectors[name])} for name, story in stories.items()}
    mappings = {**REUTERS_MAPPINGS, "properties": REUTERS_MAPPINGS["properties"] | _FIELDS}
    index = make_index(http, docs, mappings, {"refresh_interval": -1}, prefix="alternatives")
    http.ok("POST", f"/{index}/_forcemerge?max_num_segments=1")
    http.ok("POST", f"/{index}/_refresh")
    return index


def _as_json(vector):
    """No more digits than a 32-bit float of this size holds."""
    return vector.astype(float).round(9).tolist()
