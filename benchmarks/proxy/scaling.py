"""Memory, growth with the size of things, and waiting behind hard searches: `python -m benchmarks.proxy.scaling`."""

import itertools
import random
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from benchmarks.proxy import rig
from tests.support import corpus, indices
from tests.support.metrics import peak_mb

PATIENT = {"cache": {"size": 0}, "limits": {"timeout": "5m"}}


def cost(engine, index, words, size):
    """Median time with the cache off, the plain search's, hits read, and peak memory above an idle worker."""
    with rig.proxy_for(engine, **PATIENT) as proxy:
        idle, diversified = (
            rig.resident_mb(proxy),
            rig.searcher(proxy.http, index, partial(rig.match, size=size, on_error="fail")),
        )
        plain = rig.searcher(engine.http, index, partial(rig.match, size=size))
        seconds = rig.turn_about({"mine": diversified, "plain": plain}, words, 3)
        read = sorted(corpus.report(diversified(word).json)["examined"] for word in words)[len(words) // 2]
        return rig.median_ms(seconds["mine"]), rig.median_ms(seconds["plain"]), read, peak_mb(proxy) - idle


def growth(engine, index):
    stories, words, rng = list(rig.stories().values()), rig.queries(10, least=3000), random.Random(0)
    tenth = stories[::10]
    longer = [
        story | {"body": " ".join(other["body"] for other in [story, *rng.sample(stories, 9)])} for story in tenth
    ]
    small = rig.load(engine, tenth)
    cases = {
        "2,158 stories, size 100": (small, 100),
        "Ten times the corpus": (index, 100),
        "Ten times the corpus and the depth (size 1,000)": (index, 1000),
        "Ten times the document length": (rig.load(engine, longer), 100),
    }
    rig.header("Cache off", "Median ms", "Plain search, ms", "Hits read", "Peak MB above idle")
    for name, (searched, size) in cases.items():
        mine, plain, read, memory = cost(engine, searched, words, size)
        rig.row(name, f"{mine:,.0f}", f"{plain:.1f}", f"{read:,}", f"{memory:.0f}")


def deepest(engine, index):
    story = next(story for story in rig.stories().values() if 290 < len(story["body"].split()) < 310)
    copies = rig.load(engine, [story] * 10_000)
    edited = rig.load(engine, [story | {"body": f"{story['body']} edition{n}"} for n in range(10_000)])
    rig.header("One search that reads 10,000 hits", "Seconds", "Idle MB", "Peak MB above idle")
    for name, searched, size in (
        ("Copies of one story of 300 words, size 10", copies, 10),
        ("The same, each with one word of its own", edited, 10),
        ("Reuters, size 6,700", index, 6700),
    ):
        with rig.proxy_for(engine, limits={"timeout": "5m"}) as proxy:
            idle, began = rig.resident_mb(proxy), time.perf_counter()
            reply = proxy.http.ok(
                "POST",
                f"/{searched}/_search",
                rig.match("the said", size, weighting="none" if searched == edited else "idf"),
            )
            assert (corpus.report(reply)["examined"], corpus.report(reply)["optimal"]) == (10_000, True), corpus.report(
                reply
            )
            rig.row(name, f"{time.perf_counter() - began:.1f}", f"{idle:.0f}", f"{peak_mb(proxy) - idle:.0f}")


def waiting(engine, index):
    tangled = indices.make_index(engine.http, corpus.tangled(), corpus.MAPPINGS)
    hardest, words = corpus.ask({"threshold": 0}, size=200), rig.queries(10)
    rig.header(
        "Searches running to their 5 s deadline",
        "They took, s",
        "Untouched: median / worst ms",
        "Diversified: median / worst ms",
    )
    with rig.proxy_for(engine, cache={"ttl": "1h"}) as proxy, ThreadPoolExecutor(16) as pool:
        others = {
            "untouched": rig.searcher(proxy.http, index, rig.match),
            "diversified": rig.searcher(proxy.http, index, partial(rig.match, on_error="fail")),
        }
        rig.turn_about(others, words, 5)
        for count in (1, 16):
            began, seconds = time.perf_counter(), {name: [] for name in others}
            hard = [pool.submit(proxy.http.ok, "POST", f"/{tangled}/_search", hardest) for _ in range(count)]
            for word in itertools.takewhile(
                lambda _, hard=hard: not all(job.done() for job in hard), itertools.cycle(words)
            ):
                for name, taken in rig.turn_about(others, [word], 1, warm_up=0).items():
                    seconds[name] += taken
            assert all(corpus.report(job.result())["reason"] == "timeout" for job in hard)
            waits = (f"{rig.median_ms(taken):.0f} / {max(taken) * 1000:.0f}" for taken in seconds.values())
            rig.row(count, f"{time.perf_counter() - began:.2f}", *waits)


if __name__ == "__main__":
    with rig.elasticsearch() as elasticsearch:
        reuters = rig.load(elasticsearch)
        for measure in (growth, deepest, waiting):
            measure(elasticsearch, reuters)
