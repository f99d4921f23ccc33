"""How well first pages cover the meanings of AMBIENT's ambiguous queries."""

from collections import Counter, defaultdict
from functools import partial

import numpy as np
import pyversity
from sklearn.feature_extraction.text import TfidfVectorizer

import divplugin
from benchmarks.thresholds.measures import comparer, read

K = 10
ALPHA = 0.5
THRESHOLDS = (0.6, 0.4, 0.2, 0.1)
DIVERSITIES = (0.1, 0.3, 0.5, 0.7)


def gain(subtopics, seen):
    return sum((1 - ALPHA) ** seen[subtopic] for subtopic in subtopics)


def alpha_dcg(page):
    seen, total = Counter(), 0.0
    for rank, subtopics in enumerate(page, 1):
        total += gain(subtopics, seen) / np.log2(rank + 1)
        seen.update(subtopics)
    return total


def ideal(labels):
    """The customary greedy stand-in for the best page."""
    left, seen, page = list(labels), Counter(), []
    for _ in range(K):
        page.append(max(left, key=partial(gain, seen=seen)))
        left.remove(page[-1])
        seen.update(page[-1])
    return page


def pages(texts, similarities, vectors):
    """Each method, its setting and the positions that it chooses. The plain ranking comes first."""
    scores = 1 / (61 + np.arange(len(texts)))
    yield "Plain ranking", "", list(range(K))
    for threshold in THRESHOLDS:
        yield "divplugin, `idf`", f"threshold {threshold}", divplugin.solve(scores, similarities > threshold, K).indices
    for threshold in THRESHOLDS:
        best = divplugin.diversify(scores, K, texts=texts, text_threshold=threshold)
        yield "divplugin, `none`", f"threshold {threshold}", best.indices
    for diversity in DIVERSITIES:
        best = pyversity.diversify(vectors, scores / scores[0], K, strategy="mmr", diversity=diversity)
        yield "MMR", f"diversity {diversity}", best.indices.tolist()


def measure(folder):
    """For each method and setting, a row for each query: alpha-nDCG, and whether the page differs from the plain."""
    snippets = sorted(read(folder, "ambient"), key=lambda snippet: (snippet["query"], snippet["rank"]))
    texts = [f"{snippet['title']} {snippet['text']}" for snippet in snippets]
    queries = np.array([snippet["query"] for snippet in snippets])
    compare, vectors = comparer(texts, "jaccard", "idf"), TfidfVectorizer().fit_transform(texts)
    results = defaultdict(list)
    for query in np.unique(queries):
        own = np.flatnonzero(queries == query)
        labels = [snippets[at]["subtopics"] for at in own]
        most = alpha_dcg(ideal(labels))
        for method, setting, page in pages([texts[at] for at in own], compare(own, own), vectors[own].toarray()):
            results[method, setting].append((alpha_dcg(labels[at] for at in page) / most, page != list(range(K))))
    return {key: np.array(rows) for key, rows in results.items()}
