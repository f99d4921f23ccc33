"""Time through the proxy over the time of a peer: `python -m benchmarks.proxy.latency`."""

import json
from functools import partial

from benchmarks.proxy import rig
from benchmarks.proxy.peers import greedy_script, nginx


def compare(label, peer_name, mine, peer, words, rounds):
    seconds = rig.turn_about({"mine": mine, "peer": peer}, words, rounds)
    median, p99 = ([statistic(seconds[name]) for name in seconds] for statistic in (rig.median_ms, rig.p99_ms))
    times = (f"{pair[0]:.1f} / {pair[1]:.1f}" for pair in (median, p99))
    rig.row(label, peer_name, f"{median[0] / median[1]:.2f}", *times)


def measure(engine, index):
    words = rig.queries(40)

    def plain(http, size=10):
        return rig.searcher(http, index, partial(rig.match, size=size))

    def diversified(proxy, size, **options):
        search = rig.searcher(proxy.http, index, partial(rig.match, size=size, on_error="fail", **options))

        def proved(word):
            report = json.loads(search(word).body.rpartition(b'"diversify":')[2][:-2])
            assert report["optimal"], word
            return report

        return proved

    with (
        rig.proxy_for(engine, cache={"ttl": "1h"}) as warm,
        rig.proxy_for(engine, cache={"size": 0}) as cold,
        nginx(engine) as relay,
    ):
        # The engine is several times slower until its just-in-time compiler has seen this work.
        rig.turn_about({"plain": plain(engine.http), "plain 100": plain(engine.http, 100)}, words, 200)
        rig.turn_about(
            {"cold": diversified(cold, 10), "script": partial(greedy_script, engine.http, index, k=10)}, words, 10
        )
        rig.header("Search", "Peer", "Ratio of medians", "Median ms, it / peer", "p99 ms, it / peer")
        compare("Untouched, size 10", "direct", plain(warm.http), plain(engine.http), words, 50)
        compare("(through nginx instead)", "direct", plain(relay), plain(engine.http), words, 50)
        for size, rounds in ((10, 50), (100, 15), (900, 3)):
            compare(
                f"Warm cache, size {size}",
                "plain search",
                diversified(warm, size),
                plain(engine.http, size),
                words,
                rounds,
            )
        # Places are keys of which a story may have none or several. Only searches that read as deep are compared.
        alone = diversified(warm, 10)
        capped = diversified(warm, 10, also=[{"measure": "equal", "fields": "places", "max": 2}])
        level = [word for word in rig.queries(400, least=300) if alone(word)["examined"] == capped(word)["examined"]]
        compare("A cap of 2 beside the text rule, size 10", "the text rule", capped, alone, level, 10)
        for size, rounds in ((10, 10), (100, 3)):
            script = partial(greedy_script, engine.http, index, k=size)
            compare(f"Cache off, size {size}", "greedy script", diversified(cold, size), script, words, rounds)


if __name__ == "__main__":
    with rig.elasticsearch() as elasticsearch:
        measure(elasticsearch, rig.load(elasticsearch))
