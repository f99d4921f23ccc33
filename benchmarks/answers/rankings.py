"""The candidates for each question, which all methods share. Equal scores come in the order of the passages."""

from typing import NamedTuple

import bm25s
import numpy as np
from sklearn.feature_extraction.text import TfidfVectorizer

from divplugin._similarity.analysis.standard import standard_terms

DEPTH = 50


class Candidates(NamedTuple):
    """Best first. `positions` are in the whole set."""

    query: str
    positions: np.ndarray
    scores: np.ndarray
    texts: list[str]
    vectors: np.ndarray


def by_bm25(texts, queries):
    """With the engines' analyzer and parameters. The vectors, for MMR and DPP, are tf-idf of the same words."""
    words = _words(texts)
    index = bm25s.BM25(k1=1.2, b=0.75, method="lucene")
    index.index(words, show_progress=False)
    tfidf = TfidfVectorizer(analyzer=list, dtype=np.float32).fit_transform(words)
    for query, asked in zip(queries, _words(queries), strict=True):
        scores = index.get_scores(asked)
        top = _top(scores)
        top = top[scores[top] > 0]
        rows = tfidf[top]
        yield Candidates(query, top, scores[top], [texts[at] for at in top], rows[:, np.unique(rows.indices)].toarray())


def by_cosine(model, texts, queries):
    """An exact search. The score is the cosine."""
    vectors = model.passages(texts)
    for query, vector in zip(queries, model.queries(queries), strict=True):
        scores = vectors @ vector
        top = _top(scores)
        yield Candidates(query, top, scores[top], [texts[at] for at in top], vectors[top])


def _top(scores):
    return np.argsort(-scores, kind="stable")[:DEPTH]


def _words(texts):
    return [
        [word.decode() for word in terms.split(b"\xff") if word] for terms in standard_terms(texts, exact_only=False)
    ]
