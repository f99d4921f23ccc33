"""Runs the methods turn about, so that each meets the same state of the machine."""

import random
import time
from dataclasses import dataclass
from statistics import median

from benchmarks.alternatives.methods import Method
from benchmarks.alternatives.quality import Quality


@dataclass(frozen=True)
class Row:
    method: Method
    quality: Quality
    time_ratio: float


def collect_pages(methods, queries):
    """Each method's page for each query. This also warms the engine and the proxy."""
    return [[method.page(query) for query in queries] for method in methods]


def median_seconds(pages, queries, rounds):
    """The median time of each function of `pages`. For each query, all of them run, in a new order."""
    shuffler = random.Random(0)
    times = [[] for _ in pages]
    for query in queries * rounds:
        for number in shuffler.sample(range(len(pages)), len(pages)):
            start = time.perf_counter()
            pages[number](query)
            times[number].append(time.perf_counter() - start)
    return [median(samples) for samples in times]


def compare(methods, queries, judge, rounds):
    """The rows of each ranking. The first method is the plain search. All warming comes before any timing."""
    pages = {ranking: collect_pages(methods, asked) for ranking, asked in queries.items()}
    tables = {}
    for ranking, asked in queries.items():
        seconds = median_seconds([method.page for method in methods], asked, rounds)
        tables[ranking] = [
            Row(method, judge.quality(own, pages[ranking][0]), spent / seconds[0])
            for method, own, spent in zip(methods, pages[ranking], seconds, strict=True)
        ]
    return tables
