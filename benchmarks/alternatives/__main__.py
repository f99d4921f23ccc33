"""Compares divplugin with its alternatives on Reuters-21578, Distribution 1.0. See docs/alternatives.md."""

import argparse
import os
import signal
import sys
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.alternatives import measure, methods, plot, report, workload
from benchmarks.alternatives.embeddings import DIMENSIONS, story_vectors
from benchmarks.alternatives.quality import Judge
from divplugin._launcher.node import FULL_SPEED
from divplugin._launcher.progress import step
from tests.support.engines import DISTRIBUTIONS, local_engine
from tests.support.indices import read_reuters
from tests.support.proxy import Proxy

DOCS = Path(__file__).parents[2] / "docs"
# Elasticsearch's own launcher adds this module, which Lucene uses to compare vectors.
JVM_OPTIONS = (*FULL_SPEED, "--add-modules=jdk.incubator.vector")
DEFAULT_THRESHOLD = 0.9
COSINE_ROUNDS = 8


def main():
    arguments = parse_arguments()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    stories = read_reuters(arguments.data)
    vectors = dict(zip(stories, story_vectors(stories.values()), strict=True))
    queries = workload.pick_queries(stories)
    with threadpool_limits(1), searchers(stories, vectors) as (engine, proxy):
        if not arguments.cosine_only:
            with step("Comparing the methods"):
                compared = methods.all_methods(engine, proxy)
                tables = measure.compare(compared, queries, Judge(stories, vectors), arguments.rounds)
            publish(tables, arguments.rounds, arguments.write)
        print_cosine_cost(engine, proxy, queries)


def parse_arguments():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.alternatives", description=__doc__)
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--write", action="store_true", help="rewrite the tables and the plot of docs/alternatives.md")
    mode.add_argument("--cosine-only", action="store_true", help="only time divplugin against the plain search")
    parser.add_argument("--rounds", type=int, default=1, help="timed passes over the queries for the tables (1)")
    arguments = parser.parse_args()
    if arguments.rounds < 1:
        parser.error("--rounds must be 1 or more")
    arguments.data = os.environ.get("DIVPLUGIN_DATA")
    if not arguments.data or not Path(arguments.data, "reuters21578.jsonl.gz").is_file():
        parser.error("set DIVPLUGIN_DATA to a folder that holds reuters21578.jsonl.gz")
    return arguments


@contextmanager
def searchers(stories, vectors):
    """Starts an engine and a proxy, and yields a way to search the stories through each."""
    with local_engine("es9", jvm_options=JVM_OPTIONS) as engine:
        with step(f"Indexing {len(stories)} stories"):
            index = workload.load_index(engine.http, stories, vectors)
        with Proxy({"upstream": {"hosts": [engine.url]}}) as proxy:
            yield methods.Searcher(engine.http, index), methods.Searcher(proxy.http, index)


def publish(tables, rounds, write):
    blocks = {ranking: report.table(rows) for ranking, rows in tables.items()}
    blocks["setup"] = report.setup(DISTRIBUTIONS["es9"], rounds)
    for name, block in blocks.items():
        print(f"\n{name}\n\n{block}", flush=True)
    if write:
        report.rewrite(DOCS / "alternatives.md", blocks)
        plot.draw(tables, DOCS / "img" / "alternatives.png")


def print_cosine_cost(engine, proxy, queries):
    pair = [partial(methods.plain, engine), partial(methods.divplugin, proxy, DEFAULT_THRESHOLD)]
    for asked in queries.values():
        measure.median_seconds(pair, asked, COSINE_ROUNDS)  # to warm up
    print(f"\nCosine at {DIMENSIONS} dimensions, size {workload.K}, warm, no vector in the reply (medians):")
    for ranking, asked in queries.items():
        plain, diversified = measure.median_seconds(pair, asked, COSINE_ROUNDS)
        print(f"{ranking}: {diversified * 1e3:.2f} ms / {plain * 1e3:.2f} ms plain = {diversified / plain:.2f}")


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit(130)
