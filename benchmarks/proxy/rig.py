"""The engine, the data, the queries and the clock that the benchmarks share."""

import os
import re
import statistics
import sys
import time
from collections import Counter
from contextlib import contextmanager
from functools import cache

import psutil

from divplugin._launcher.node import FULL_SPEED
from tests.support import indices
from tests.support.engines import local_engine
from tests.support.proxy import Proxy

DIVERSIFY = {"fields": "body", "threshold": 0.6}


@cache
def stories():
    if "DIVPLUGIN_DATA" not in os.environ:
        sys.exit("Set DIVPLUGIN_DATA to the folder that has reuters21578.jsonl.gz.")
    return indices.read_reuters(os.environ["DIVPLUGIN_DATA"])


def tokens(text):
    return re.findall(r"\w+", text.lower())


def queries(count, least=1500, most=6000):
    """Words spread evenly over the alphabetical list of those that are in `least` to `most` stories."""
    frequency = Counter(word for story in stories().values() for word in set(tokens(story["body"])))
    words = sorted(word for word, n in frequency.items() if least <= n <= most and word.isalpha() and len(word) > 2)
    return [words[n * len(words) // count] for n in range(count)]


def match(word, size=10, **options):
    body = {"query": {"match": {"body": word}}, "size": size}
    return body | {"ext": {"diversify": DIVERSIFY | options}} if options else body


@contextmanager
def elasticsearch():
    with local_engine("es8", jvm_options=FULL_SPEED) as engine:
        yield engine


def load(engine, docs=None):
    index = indices.make_index(engine.http, docs or stories(), indices.REUTERS_MAPPINGS)
    engine.http.ok("POST", f"/{index}/_forcemerge?max_num_segments=1")
    engine.http.ok("POST", f"/{index}/_refresh")
    return index


def proxy_for(engine, **config):
    return Proxy({"upstream": {"hosts": [engine.url]}, **config})


def searcher(http, index, body_of):
    def search(word):
        response = http.post(f"/{index}/_search", body_of(word))
        assert response.status == 200, response
        return response

    return search


def turn_about(contenders, words, rounds, warm_up=1):
    """Seconds for each call of each contender. They take turns on every word, and the first place rotates."""
    names, seconds = list(contenders), {name: [] for name in contenders}
    for turn in range(-warm_up, rounds):
        for at, word in enumerate(words):
            first = (at + turn) % len(names)
            for name in names[first:] + names[:first]:
                began = time.perf_counter()
                contenders[name](word)
                if turn >= 0:
                    seconds[name].append(time.perf_counter() - began)
    return seconds


def median_ms(seconds):
    return statistics.median(seconds) * 1000


def p99_ms(seconds):
    return statistics.quantiles(seconds, n=100, method="inclusive")[98] * 1000


def resident_mb(proxy):
    return psutil.Process(proxy.process.pid).memory_info().rss / 2**20


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))
