"""`divplugin.diversify` beside what people call instead: python -m benchmarks.alternatives.library

The candidates are the stories nearest to a title, by all-MiniLM-L6-v2, as a retriever would hand them over. Each call
is timed several times, the two sides in turn, on one BLAS thread.
"""

import random
import statistics
import time
from functools import partial

import numpy as np
import pyversity
from sklearn.feature_extraction.text import TfidfVectorizer
from threadpoolctl import threadpool_limits

import divplugin
from benchmarks.alternatives.embeddings import MODEL, story_vectors
from benchmarks.proxy import rig
from benchmarks.solver.measure import machine, print_table

K = 10
STORIES = 4000
QUERIES = 100


def tfidf_and_greedy(texts):
    matrix = TfidfVectorizer().fit_transform(texts)
    similarities, kept = (matrix @ matrix.T).toarray(), []
    for at in range(len(texts)):
        if len(kept) < K and not (similarities[at, kept] > 0.8).any():
            kept.append(at)
    return kept


def compare(label, peer_name, calls):
    seconds = []
    for pair in calls:
        times = [[], []]
        for turn in range(18):
            began = time.perf_counter()
            pair[turn % 2]()
            times[turn % 2].append(time.perf_counter() - began)
        seconds.append(list(map(statistics.median, times)))
    median, mean, worst = (of(np.array(seconds), axis=0) * 1000 for of in (np.median, np.mean, np.max))
    ratios = (f"{own / peer:.2f}" for own, peer in (median, mean))
    return [label, peer_name, *ratios, *(f"{own:.2f} / {peer:.2f}" for own, peer in (median, worst))]


def main():
    stories = [story for story in rig.stories().values() if story["body"]][:STORIES]
    vectors = story_vectors(stories)
    queries = MODEL.queries([story["title"] for story in random.Random(0).sample(stories, QUERIES)])
    threadpool_limits(1)

    def retrieved(count):
        for scores in queries @ vectors.T:
            top = np.argsort(-scores)[:count]
            yield scores[top], vectors[top], [stories[at]["body"] for at in top]

    rows = []
    for count in (100, 1000):
        calls = (
            (partial(divplugin.diversify, s, K, embeddings=e), partial(pyversity.mmr, e, s, K))
            for s, e, _ in retrieved(count)
        )
        rows.append(compare(f"{count:,} embeddings", "pyversity's MMR", calls))
    calls = ((partial(divplugin.diversify, s, K, texts=t), partial(tfidf_and_greedy, t)) for s, _, t in retrieved(100))
    rows.append(compare("100 texts", "tf-idf, then greedy", calls))
    print(machine())
    print_table(["k = 10", "Peer", "Ratio of medians", "Of means", "Median ms, it / peer", "Worst ms, it / peer"], rows)


if __name__ == "__main__":
    main()
