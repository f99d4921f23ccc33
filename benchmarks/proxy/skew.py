"""Rankings that a few values own: `python -m benchmarks.proxy.skew [ENGINE]`, by default on os3.

The first table has caps on Reuters. The second has each option on a skewed shop, at one size and at ten times that.
"""

import itertools
import random
import sys

from benchmarks.proxy import rig, traffic
from divplugin._launcher.node import FULL_SPEED
from tests.support import corpus, indices
from tests.support.engines import local_engine

KEYWORD, TEXT = {"type": "keyword"}, {"fields": "body"}


def cap(field, most, **more):
    return {"measure": "equal", "fields": field, "max": most, **more}


CAPS = {
    "`equal` on a key of 4 values": cap("four", 1),
    "The same with `max: 2`": cap("four", 2),
    "The same with `per: page`": cap("four", 2, per="page"),
    "A text rule, and `equal` on that key": TEXT | {"also": [cap("four", 1)]},
    "A text rule, and `max: 2` on a seller; 3 own all but 11 stories": TEXT | {"also": [cap("seller", 2)]},
    "The same with `max: 1` and `per: page`": TEXT | {"also": [cap("seller", 1, per="page")]},
    "A text rule, and `max: 2` on 4 brands that rank one after the other": TEXT | {"also": [cap("brand", 2)]},
}
OWNED = cap("seller", 2)
OPTIONS = {
    "A cap of 2 on 3 sellers": (OWNED, {}),
    "With `show_similar` and `total: distinct`": (OWNED | {"show_similar": 3, "total": "distinct"}, {}),
    "With `per: page`, `from: 100`": (OWNED | {"per": "page"}, {"from": 100}),
    "With `keep_top` and `hide_like`": (OWNED | {"keep_top": 2, "hide_like": ["1"]}, {}),
    "Sorted by a field": (OWNED, {"sort": "price"}),
    "The shop recipe": (cap("product", 1, also=[OWNED | {"per": "page"}], show_similar=5, total="distinct"), {}),
    "A cap of 2 on 3 of 20 tags": (cap("tags", 2), {}),
    "A cap of 2 on 3 sellers, with `prefer`": (TEXT | {"also": [OWNED], "prefer": [{"price": "asc"}]}, {}),
    "A text rule on 5 texts": (TEXT, {}),
    "With `keep_apart`": (TEXT | {"keep_apart": ["query", "numbers", "negation"]}, {}),
    "`near` on 5 places": ({"measure": "near", "fields": "place", "within": "100m"}, {}),
}


def reuters(engine):
    rng, stories = random.Random(0), list(rig.stories().values())
    rare = set(rng.sample([at for at, story in enumerate(stories) if "reuter" in rig.tokens(story["body"])], 11))
    docs = [
        story
        | {"four": rng.choice("abcd"), "seller": f"rare{at}" if at in rare else rng.choice("abc")}
        | {"brand": rng.choice("abcd")}
        for at, story in enumerate(stories)
    ]
    properties = {"body": {"type": "text"}, "four": KEYWORD, "seller": KEYWORD, "brand": KEYWORD}
    return traffic.settled(
        engine, indices.make_index(engine.http, docs, {"dynamic": False, "properties": properties}, shards=5)
    )


def shop(engine, count):
    rng = random.Random(0)
    docs = [
        {"body": "item " + corpus.words(1, 30, f"t{rng.randrange(5)}x"), "seller": rng.choice("aaaabbc")}
        | {"tags": rng.sample(range(20), 3), "price": rng.random(), "place": {"lat": rng.randrange(5), "lon": 0}}
        | {"rank": 1 + rng.random(), "product": rng.randrange(count // 4)}
        for _ in range(count)
    ]
    properties = {
        "body": {"type": "text"},
        "seller": KEYWORD,
        "tags": KEYWORD,
        "product": KEYWORD,
        "place": {"type": "geo_point"},
    }
    return traffic.settled(engine, indices.make_index(engine.http, docs, {"properties": properties}, shards=5))


def by_brand(words):
    boosts = [{"constant_score": {"filter": {"term": {"brand": b}}, "boost": 100 * at}} for at, b in enumerate("abcd")]
    return {"query": {"bool": {"must": rig.match(words)["query"], "should": boosts}}}


def timed(engine, proxy, index, body_of, options, words, rounds):
    """The median ms through the proxy and directly, and the last reply."""
    mine = rig.searcher(proxy.http, index, lambda word: corpus.asking(options, **body_of(word)))
    seconds = rig.turn_about({"mine": mine, "plain": rig.searcher(engine.http, index, body_of)}, words, rounds, 0)
    return rig.median_ms(seconds["mine"]), rig.median_ms(seconds["plain"]), mine(words[0]).json


def caps(engine):
    index, words = reuters(engine), (f"reuter said {word}" for word in itertools.cycle(rig.queries(900, 30, 3000)))
    rig.header("Rule", "Ratio of medians", "Median ms, it / plain", "Hits shown / read", "Status")
    with rig.proxy_for(engine) as proxy:
        for is_warm, (name, options) in itertools.product((False, False, True), CAPS.items()):
            body_of = by_brand if "brands" in name else rig.match
            mine, plain, reply = timed(engine, proxy, index, body_of, options, [*itertools.islice(words, 60)], 1)
            if not is_warm:
                continue
            hits = f"{len(corpus.ids(reply))} / {corpus.report(reply)['examined']:,}"
            rig.row(name, f"{mine / plain:.1f}", f"{mine:.0f} / {plain:.1f}", hits, corpus.status(reply))


def growth(engine, counts=(2000, 20_000)):
    shops = [shop(engine, count) for count in counts]
    rig.header("Option", *(f"{count:,} matches: ms, hits read, status" for count in counts))
    with rig.proxy_for(engine) as proxy:
        for name, (options, body) in OPTIONS.items():
            results = (
                timed(engine, proxy, index, lambda _, b=body: b | {"query": corpus.BY_RANK}, options, [""], 3)
                for index in shops
            )
            rig.row(
                name,
                *(
                    f"{mine:.0f}, {corpus.report(reply)['examined']:,}, {corpus.status(reply)}"
                    for mine, _, reply in results
                ),
            )


if __name__ == "__main__":
    with local_engine(sys.argv[1] if len(sys.argv) > 1 else "os3", jvm_options=FULL_SPEED) as running:
        caps(running)
        growth(running)
