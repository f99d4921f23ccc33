"""What each option adds to a new query: `python -m benchmarks.proxy.options`.

Each has a fresh proxy of its own, and they take turns on 300 different queries. Then report mode and an untouched
search take turns, with a pause before each search.
"""

import time
from contextlib import ExitStack

from benchmarks.proxy import rig, traffic
from tests.support import indices

DATE = {"date": {"type": "date"}}
OPTIONS = {
    "`keep_apart: [query]`": {"keep_apart": ["query"]},
    "`keep_apart: [numbers]`": {"keep_apart": ["numbers"]},
    "`keep_apart: [negation]`": {"keep_apart": ["negation"]},
    "All three guards": {"keep_apart": ["query", "numbers", "negation"]},
    "`prefer` by date": {"prefer": [{"date": "desc"}]},
    "`prefer` by date, `window: 20`": {"prefer": [{"date": "desc"}], "window": 20},
    "`and` a date within 3 days": {"and": [{"measure": "near", "fields": "date", "within": "3d"}]},
}
PAUSE_SECONDS = 0.04


def searchers(stack, engine, index, entries):
    def searcher(entry):
        proxy = stack.enter_context(rig.proxy_for(engine, indices={index: {"fields": "body"} | entry}))
        return rig.searcher(proxy.http, index, rig.match)

    return {label: searcher(entry) for label, entry in entries.items()}


def with_pauses(contenders, phrases):
    seconds = {label: [] for label in contenders}
    for at, phrase in enumerate(phrases):
        for label in list(contenders)[:: 1 if at % 2 else -1]:
            time.sleep(PAUSE_SECONDS)
            began = time.perf_counter()
            contenders[label](phrase)
            seconds[label].append(time.perf_counter() - began)
    return seconds


def table(title, peer, seconds):
    rig.header(title, "Ratio of medians", "Median ms, it / peer")
    theirs = rig.median_ms(seconds.pop(peer))
    for label, own in seconds.items():
        rig.row(label, f"{rig.median_ms(own) / theirs:.2f}", f"{rig.median_ms(own):.1f} / {theirs:.1f}")


def main(engine):
    mappings = indices.REUTERS_MAPPINGS | {"properties": indices.REUTERS_MAPPINGS["properties"] | DATE}
    index = traffic.settled(engine, indices.make_index(engine.http, rig.stories(), mappings, shards=5))
    traffic.warm(traffic.LOADS["5"], engine, index)
    phrases = traffic.phrases()[: traffic.QUERIES]
    with ExitStack() as stack:
        seconds = rig.turn_about(searchers(stack, engine, index, {"default": {}} | OPTIONS), phrases, 1, warm_up=0)
    table("Beside the text rule alone", "default", seconds)
    with ExitStack() as stack:
        entries = {"untouched": {"enabled": False}, "`mode: report`": {"mode": "report"}}
        table("Beside an untouched search", "untouched", with_pauses(searchers(stack, engine, index, entries), phrases))


if __name__ == "__main__":
    with rig.elasticsearch() as running:
        main(running)
