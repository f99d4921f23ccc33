"""Random indices and searches, with what is true of their documents kept beside them."""

import itertools
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, timezone

from tests.support import oracle
from tests.support.corpus import BY_RANK, knn_query, vector_field, vector_settings, wrapped

DIMENSIONS = 6
PLACES = ("top", "object", "dotted", "nested")


@dataclass
class World:
    """`facts` has each document's terms, keys and vector by id, whatever form they have in its source."""

    mappings: dict
    settings: dict
    names: dict  # the full name of the field that holds each kind of value
    nested: set  # the kinds that stand in nested objects
    unkept: set  # the kinds that the mapping leaves out of `_source`
    facts: dict = field(default_factory=dict)
    sources: dict = field(default_factory=dict)
    counted: bool = True  # the frequencies of its terms are those of `facts`, so rules may use `idf`


@dataclass
class Search:
    """`widest` is the same search with room for every match. `steady` says that no `size` changes its ranking."""

    kind: str
    body: dict
    widest: dict
    steady: bool = False
    provable: bool = False  # it may be optimal once every match is read
    limited: bool = False  # it sets a window of its own
    by_field: bool = False  # it is sorted by a field first
    params: str = ""  # for the URL of `body`


def world(rng, engine):
    text = {"type": "text", **rng.choice([{}, {}, {"term_vector": "with_positions_offsets"}, {"store": True}])}
    key = {"type": "keyword", **rng.choice([{}, {"ignore_above": 12}, {"ignore_above": 12}, {"doc_values": False}])}
    fields = {
        "text": rng.choice([text, text, {"type": "keyword", "fields": {"sub": text}}]),
        "key": rng.choice([key, key, {"type": "text", "fields": {"sub": key}}]),
        "date": {"type": rng.choice(["date", "date_nanos"])},
        "number": {"type": rng.choice(["long", "double"])},
        "vec": vector_field(engine, DIMENSIONS),
    }
    if engine.name == "es9" and rng.random() < 0.3:
        fields["vec"]["index_options"] = {"type": "flat"}
    places = {kind: rng.choice(PLACES[:3] if kind == "vec" else PLACES) for kind in fields}
    properties = {"rank": {"type": "float"}, "serial": {"type": "integer"}, "title": {"type": "text"}}
    properties |= {"shelf": {"type": "keyword"}, "batch": {"type": "keyword"}}
    names = {}
    for kind, mapping in fields.items():
        if places[kind] == "top":
            properties[kind], names[kind] = mapping, kind
        else:
            holder = {"type": "nested" if places[kind] == "nested" else "object", "properties": {kind: mapping}}
            properties[f"in_{kind}"], names[kind] = holder, f"in_{kind}.{kind}"
    unkept = {rng.choice(list(fields))} if rng.random() < 0.2 else set()
    mappings = {"properties": properties, **({"_source": {"excludes": [names[k] for k in unkept]}} if unkept else {})}
    names = {kind: name + ".sub" * ("fields" in fields[kind]) for kind, name in names.items()}
    made = World(mappings, vector_settings(engine), names, {k for k in places if places[k] == "nested"}, unkept)

    count, families, crowd = rng.randint(25, 70), rng.choice([4, 12, 30, 1000]), rng.choice([0, 0, 8, 24])
    tied = rng.random() < 0.3
    centres = [[rng.gauss(0, 1) for _ in range(DIMENSIONS)] for _ in range(families)]
    for serial in range(count):
        family = 0 if serial < crowd else rng.randrange(families)
        rank = (rng.randint(1, 3) if tied else rng.randint(1, 500)) + 500 * (serial < crowd)
        values = _values(rng, family, centres[family])
        source = {"rank": rank, "serial": serial, "shelf": rng.choice("abc"), "batch": f"b{serial // 2}"}
        source["title"] = " ".join(rng.choices(["storm", "rain", "wind", "sun"], k=rng.randint(1, 7)))
        for kind, some in values.items():
            source |= _placed(rng, kind, places[kind], [_written(rng, kind, value) for value in some])
        made.sources[f"d{serial}"] = source
        made.facts[f"d{serial}"] = values | {"text": Counter(" ".join(values["text"]).split())}
    return made


def copy_into_text(world):
    """Adds words that only the mapping shows to be part of the text. Nothing can be copied into a nested field."""
    if "text" in world.nested:
        return
    world.mappings["properties"]["extra"] = {"type": "text", "copy_to": world.names["text"].removesuffix(".sub")}
    for name, source in world.sources.items():
        words = [f"e{source['serial'] % 5}w{at}" for at in range(source["serial"] % 3 * 6)]
        source["extra"] = " ".join(words) or None
        world.facts[name]["text"].update(words)


def _values(rng, family, centre):
    """Documents of one family are alike, and their texts slide, so that two can be like a third but not each other."""

    def some(make):
        return [make(family + n) for n in range(rng.choices([0, 1, 2], [1, 8, 1])[0])]

    def text(n):
        start = rng.randrange(5)
        return " ".join([*(f"f{n}w{at}" for at in range(start, start + 8)), *["common"] * rng.randrange(3)])

    return {
        "text": some(text),
        "key": some(lambda n: f"k{n}" if n % 3 else f"https://example.org/{n}"),
        "date": some(lambda n: datetime(2024, 1, 1, 19, tzinfo=UTC) + timedelta(days=n // 2, seconds=n % 2)),
        "number": some(lambda n: n),
        "vec": [[round(x + rng.gauss(0, 0.2), 3) for x in centre]] if rng.random() < 0.92 else [],
    }


def _written(rng, kind, value):
    if kind == "date":
        return value.astimezone(timezone(timedelta(hours=rng.choice([0, 2, -7])))).isoformat()
    return rng.choice([int, float, str])(value) if kind == "number" else value


def _placed(rng, kind, place, values):
    """The members of a source that hold these values."""
    if kind == "vec":
        if not values:
            return {}
        value = values[0]
    elif not values:
        value = rng.choice([None, [], [None], ...])
        if value is ...:
            return {}
    elif place in ("object", "nested") and rng.random() < 0.6:
        return {f"in_{kind}": [{kind: value} for value in values]}
    else:
        value = rng.choice([values, [*values, None], values[0] if len(values) == 1 else values])
    if place in ("object", "nested"):
        return {f"in_{kind}": {kind: value}}
    return {kind if place == "top" else f"in_{kind}.{kind}": value}


def rule(rng, world):
    """Options, the kinds of value that they compare, and what they say of the documents."""
    options, kinds, pairs = _comparison(rng, world)
    if options["measure"] == "equal" and rng.random() < 0.4:
        most, holders = rng.choice([2, 2, 3]), defaultdict(set)
        for name, fact in world.facts.items():
            for value in itertools.product(*(fact[kind] for kind in kinds)):
                holders[value].add(name)
        caps = [(names, most) for names in holders.values() if len(names) > most]
        return options | {"max": most}, kinds, oracle.Rules(caps=caps)
    for _ in range(rng.choice([0, 0, 0, 0, 1, 2])):
        condition, more_kinds, agreeing = _comparison(rng, world)
        options.setdefault("and", []).append(condition)
        kinds, pairs = kinds | more_kinds, {pair: value for pair, value in pairs.items() if pair in agreeing}
    return options, kinds, oracle.Rules(pairs)


def _comparison(rng, world):
    measure, facts = rng.choice(["jaccard", "jaccard", "containment", "equal", "equal", "equal", "cosine"]), world.facts
    if measure in ("jaccard", "containment"):
        kinds, weighting = (
            ["text"],
            "none" if "text" in world.nested or not world.counted else rng.choice(["none", "idf"]),
        )
        options = {"weighting": weighting, "threshold": rng.choice([0.3137, 0.5137, 0.7137])}
        options |= rng.choice([{}, {"analyzer": "auto"}, {"analyzer": "engine"}, {"analyzer": "standard"}])
        weight = oracle.idf_of([fact["text"] for fact in facts.values()]) if weighting == "idf" else lambda _: 1

        def similarity(a, b):
            return getattr(oracle, measure)(a["text"], b["text"], weight)
    elif measure == "cosine":
        kinds, options = ["vec"], {"threshold": rng.choice([0.8, 0.95])}

        def similarity(a, b):
            return round(oracle.cosine(*a["vec"], *b["vec"]), 6) if a["vec"] and b["vec"] else 0
    else:
        kinds, options = rng.choice([["key"], ["key"], ["date"], ["number"], ["key", "date"]]), {}

        def similarity(a, b):
            return int(all(set(a[kind]) & set(b[kind]) for kind in kinds))

    values = {frozenset((a, b)): similarity(facts[a], facts[b]) for a, b in itertools.combinations(facts, 2)}
    pairs = {pair: value for pair, value in values.items() if value > options.get("threshold", 0)}
    return {"measure": measure, "fields": [world.names[kind] for kind in kinds], **options}, set(kinds), pairs


def list_options(rng, world, most_kept):
    """The options that are not of a rule."""
    names = list(world.facts)
    choices = {
        "algorithm": ["dp", "astar", "greedy"],
        "prefilter": ["minhash", "minhash", "none"],
        "keep_top": [1, 2, most_kept],
        "hide_like": [[names[0]], [*rng.sample(names, 4), "absent"], rng.sample(names, 12)],
        "total": ["distinct"],
        "show_similar": [1, 100],
    }
    return {key: rng.choice(values) for key, values in choices.items() if rng.random() < 0.25}


def view(rng, world, engine):
    """What the client asks to see of each hit and of the total: members of the body, and URL parameters."""
    date, name = world.names["date"], rng.choice(list(world.names.values()))
    sources = [False, True, ["title"], [name], {"excludes": [name.removesuffix(".sub")]}, {"excludes": ["in_*", "v*"]}]
    sources += [{"exclude_vectors": rng.random() < 0.7}] * 2 * (engine.name in ("es8", "es9"))
    choices = {
        "_source": sources,
        "fields": [["*"], [name], ["title"], [{"field": date, "format": rng.choice(["HH:mm", "yyyy"])}]],
        "docvalue_fields": [["serial"], [{"field": date, "format": "HH:mm"}], [world.names["number"]]],
        "stored_fields": [["*"], ["_source"]],
        "highlight": [{"fields": {"title": {}}}, {"fields": {"*": {"no_match_size": 9}}, "require_field_match": False}],
        "version": [True],
        "track_total_hits": [True, False, 5],
    }
    odds = {"_source": 0.6, "fields": 0.4, "highlight": 0.35}
    body = {key: rng.choice(values) for key, values in choices.items() if rng.random() < odds.get(key, 0.15)}
    return body, "?rest_total_hits_as_int=true" * ("track_total_hits" not in body and rng.random() < 0.1)


def search(rng, world, engine, but=()):
    """`but` are kinds to leave out."""
    match, shelves = {"match": {"title": "storm rain"}}, {"terms": {"shelf": ["a", "b"]}}
    ranked = {"query": rng.choice([BY_RANK, match, {"bool": {"must": BY_RANK, "filter": shelves}}])}
    kinds = ["ranked", "ranked", "cursor", "filtered", "range", "sorted", "rescore", "collapse"]
    kinds += ["knn"] * 4 * (engine.name in ("es8", "es9", "os3")) + ["hybrid"] * 2 * (engine.name == "os3")
    kind = rng.choice([kind for kind in kinds if kind not in but])
    if kind in ("knn", "hybrid"):
        return _neighbours(rng, world, engine, kind, ranked["query"], shelves)
    weights = {"score_mode": rng.choice(["total", "multiply", "min"]), "rescore_query_weight": rng.choice([0.1, 3])}
    body = {
        "ranked": ranked | rng.choice([{}, {}, {"post_filter": shelves}]),
        "cursor": ranked | {"sort": ["_score", "serial"]},
        "filtered": rng.choice([{}, {"query": {"bool": {"filter": shelves}}}, {"query": shelves}]),
        "range": {"query": {"range": {"serial": {"gte": 3}}}},
        "sorted": ranked | {"sort": rng.choice([["shelf", "serial"], [{"rank": "desc"}, {"serial": "desc"}]])},
        "rescore": ranked
        | {"rescore": {"window_size": rng.choice([3, 20]), "query": {"rescore_query": match, **weights}}},
        "collapse": ranked | {"collapse": {"field": "batch"}},
    }[kind]
    steady = kind not in ("rescore", "collapse") and (kind, engine.name) != ("range", "os3")
    return Search(kind, body, body, steady, provable=kind != "sorted", by_field=kind == "sorted")


def _neighbours(rng, world, engine, kind, query, shelves):
    near = rng.choice([fact["vec"] for fact in world.facts.values() if fact["vec"]][:10])[0]
    more, k = rng.choice([{}, {}, {"filter": shelves}]), rng.choice([3, 8, 15])
    few = {"bool": {"must": query, "filter": {"range": {"serial": {"lt": rng.choice([0, 6, 99])}}}}}
    depth = rng.choice([None, 12, 200])
    technique = {"normalization": {"technique": rng.choice(["min_max", "l2"])}}
    places = {
        "query": lambda knn: {"query": knn},
        "must": lambda knn: {"query": {"bool": {"must": knn}}},
        "should": lambda knn: {"query": {"bool": {"should": [few, knn]}}},
        "wrapper": lambda knn: {"query": wrapped(knn)},
    }
    if kind == "hybrid":
        places = {
            "hybrid": lambda knn: {
                "query": {"hybrid": {"queries": [few, knn], **({"pagination_depth": depth} if depth else {})}},
                "search_pipeline": {"phase_results_processors": [{"normalization-processor": technique}]},
            }
        }
    elif not engine.opensearch:
        places |= {"top": dict, "beside": lambda knn: knn | {"query": few}, "retriever": lambda knn: {"retriever": knn}}
    name = rng.choice(list(places))
    if not engine.opensearch and name != "retriever" and rng.random() < 0.2:
        k = None

    def body(k):
        candidates = {"num_candidates": max(k, 20)} if name == "retriever" else {}
        return places[name](knn_query(engine, k, near, world.names["vec"], **more, **candidates))

    return Search(kind if k else "knn without k", body(k), body(200), limited=kind == "hybrid" and depth == 12)
