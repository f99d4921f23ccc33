"""`keep_apart`, `prefer`, `per: page` and `near` beside all other options, against the list that brute force gives."""

import itertools
import random
from collections import Counter
from datetime import UTC, datetime, timedelta

import pytest

from tests.support import oracle
from tests.support.corpus import BY_RANK, knn_query, report, status, vector_field, vector_settings
from tests.support.listing import Listing

pytestmark = pytest.mark.full_except("es8")

DOCUMENTS, SEARCHES = 20, 10
MARKS = ["aspirin", "5", "50", "not", "don't"]
START = datetime(2026, 3, 1, tzinfo=UTC)
TYPES = {"rank": "float", "serial": "integer", "body": "text", "note": "text", "seller": "keyword", "brand": "keyword"}
TYPES |= {"price": "double", "at": "date", "spot": "geo_point", "sold": "boolean"}


def some(rng, make):
    return [make() for _ in range(rng.choices([0, 1, 2], [1, 6, 1])[0])]


def facts(rng, serial):
    family, start = rng.randrange(4), rng.randrange(3)
    return {
        "rank": 100 - 4 * serial + rng.randrange(4),
        "serial": serial,
        "body": [f"{'abcd'[family]}{letter}" for letter in "abcdefghij"[start : start + 8]] + rng.sample(MARKS, 1),
        "note": rng.sample(MARKS, rng.randrange(3)),
        "seller": some(rng, lambda: rng.choice("xxyz")),
        "brand": some(rng, lambda: rng.choice("pqrstu")),
        "price": some(rng, lambda: rng.randrange(-20, 40)),  # in tenths
        "at": some(rng, lambda: START + timedelta(hours=rng.randrange(40))),
        "spot": some(rng, lambda: ((360 + rng.uniform(-0.004, 0.004)) % 360 - 180, 60 + rng.uniform(0, 0.004))),
        "sold": some(rng, lambda: rng.random() < 0.5),
        "vec": [family * 2.0 - 3, 1 + rng.random(), serial / 20],
    }


def source(rng, fact):
    points = [rng.choice([{"lon": x, "lat": y}, [x, y], f"{y},{x}"]) for x, y in fact["spot"]]
    written = {"body": " ".join(fact["body"]), "note": " ".join(fact["note"]).upper(), "spot": points}
    return fact | written | {"price": [n / 10 for n in fact["price"]], "at": [at.isoformat() for at in fact["at"]]}


def any_pair(field, test):
    return lambda a, b: any(test(x, y) for x in a[field] for y in b[field])


NEAR = [
    ({"fields": "price", "within": 0.3}, any_pair("price", lambda x, y: abs(x - y) <= 3)),
    ({"fields": "at", "within": "180m"}, any_pair("at", lambda x, y: abs(x - y) <= timedelta(hours=3))),
    ({"fields": "spot", "within": "120m"}, any_pair("spot", lambda x, y: oracle.metres_between(x, y) <= 120)),
]
NEAR = [({"measure": "near"} | options, test) for options, test in NEAR]
TEXT = (
    {"fields": "body", "weighting": "none", "threshold": 0.55},
    lambda a, b: oracle.jaccard(Counter(a["body"]), Counter(b["body"])) > 0.55,
)
VECTOR = (
    {"measure": "cosine", "fields": "vec", "threshold": 0.98},
    lambda a, b: oracle.cosine(a["vec"], b["vec"]) > 0.98,
)
BRAND = {"measure": "equal", "fields": "brand"}, any_pair("brand", lambda x, y: x == y)


class Case:
    def __init__(self, rng, engine, known):
        self.rng, self.known, self.rules = rng, known, oracle.Rules()
        self.k, self.size = rng.choice([(2, 2), (3, 3), (3, 3), (3, 4)])
        self.options = {"k": self.k, "window": rng.choice([2, 5, 100])}
        choices = {"algorithm": ["dp", "greedy"], "prefilter": ["minhash"], "keep_top": [1, 2], "total": ["distinct"]}
        choices |= {"show_similar": [100], "hide_like": [rng.sample(list(known), 2)]}
        self.options |= {key: rng.choice(values) for key, values in choices.items() if rng.random() < 0.3}
        self.rules.seen = self.options.get("hide_like", [])
        self.kind = rng.choice(["ranked", "ranked", "sorted", *["knn"] * (engine.name in ("es8", "os3"))])
        self.body = {"query": BY_RANK, "sort": ["_score", "serial"] if self.kind != "sorted" else [{"serial": "desc"}]}
        self.query = ["aspirin", "the", "50"]
        if self.kind == "knn":
            self.body["query"] = knn_query(engine, DOCUMENTS, [0.3, 1.5, 0])
        elif rng.random() < 0.7:
            text = {"constant_score": {"filter": {"match": {"note": "Aspirin, the 50"}}, "boost": 0}}
            self.body["query"] = {"bool": {"must": BY_RANK, "should": text}}
        else:
            self.query = []
        self.body |= rng.choice([{}, {}, {"_source": ["serial"]}, {"highlight": {"fields": {"note": {}}}}])
        self._add_rules()
        orders = {name: rng.choice(["asc", "desc"]) for name in rng.sample(["at", "price", "brand", "sold"], 2)}
        self.options["prefer"] = [{name: order} for name, order in orders.items()][: rng.randrange(3)]

    def _add_rules(self):
        rng, known = self.rng, self.known
        chosen = [rng.choice([TEXT, TEXT, VECTOR, BRAND, *NEAR]), *rng.sample([TEXT, BRAND], rng.random() < 0.2)]
        ways, fields, written = rng.sample(["query", "numbers", "negation"], rng.randrange(3)), ["body"], []
        if TEXT in chosen or VECTOR in chosen:
            self.options["keep_apart"] = ways
            if TEXT not in chosen or rng.random() < 0.3:
                self.options["keep_apart"] = {
                    "by": ways,
                    "fields": (fields := rng.choice([["note"], ["body", "note"]])),
                }
            if self.kind == "knn" and "query" in ways:
                self.options["query_text"] = " ".join(self.query)
        words = {name: Counter(word for field in fields for word in fact[field]) for name, fact in known.items()}
        for rule in chosen:
            conditions = rng.sample(NEAR, rng.random() < 0.25)
            written.append(rule[0] | {"and": [options for options, _ in conditions]})
            for a, b in itertools.combinations(known, 2):
                parted = rule in (TEXT, VECTOR) and oracle.differ(words[a], words[b], ways, self.query)
                if not parted and all(test(known[a], known[b]) for _, test in (rule, *conditions)):
                    self.rules.pairs[frozenset((a, b))] = 1
        for per, most in rng.choice([[], [("list", 3)], [("page", 1)], [("page", 2)], [("page", 1), ("list", 4)]]):
            written.append({"measure": "equal", "fields": "seller", "max": most, "per": per})
            holders = [{name for name, fact in known.items() if seller in fact["seller"]} for seller in "xyz"]
            (self.rules.caps if per == "list" else self.rules.page_caps).extend((each, most) for each in holders)
        self.options |= written[0] | {"also": written[1:]}

    def listing(self, ranking):
        prefer = [
            (
                {
                    name: (max if order == "desc" else min)(fact[field], default=None)
                    for name, fact in self.known.items()
                },
                order == "desc",
            )
            for key in self.options["prefer"]
            for field, order in key.items()
        ]
        window, greedy = self.options["window"], self.kind == "sorted" or self.options.get("algorithm") == "greedy"
        second = window if window > self.k else 2 * self.k
        depths = [self.k, second, 4 * second, 16 * second] if self.kind == "knn" else None
        scores = {name: hit["sort"][0] for name, hit in ranking.items()}
        return Listing(self.rules, scores, self.k, self.options.get("keep_top", 0), greedy, prefer, window, depths)


def check(case, search, plain, index):
    ranking = {hit["_id"]: hit for hit in plain(index, case.body | {"size": DOCUMENTS})["hits"]["hits"]}
    expected, hidden = case.listing(ranking), []
    for start in range(0, len(expected.places) + case.size, case.size):
        places = expected.places[start : start + case.size]
        wanted = [ranking[expected.shown[at]] | {key: ranking[at][key] for key in ("_score", "sort")} for at in places]
        before = expected.places[:start][-1:]
        for cursor in [{"from": start}, *({"search_after": ranking[at]["sort"]} for at in before)]:
            reply = search(index, case.body | cursor | {"size": case.size, "ext": {"diversify": case.options}})
            best = "window" if case.kind == "knn" else "sorted" if case.kind == "sorted" else "optimal"
            assert status(reply) == ("greedy" if best == "optimal" and expected.greedy else best), report(reply)
            inner = [
                hit.pop("inner_hits")["similar"]["hits"]["hits"] for hit in reply["hits"]["hits"] if "inner_hits" in hit
            ]
            assert [hit["_id"] for hit in reply["hits"]["hits"]] == [hit["_id"] for hit in wanted], cursor
            assert reply["hits"]["hits"] == wanted
            if places and case.kind != "knn" and "from" in cursor:
                assert report(reply)["hidden"] == expected.hidden(start + len(places))
                hidden += [other["_id"] for hits in inner for other in hits]
        if case.options.get("total") == "distinct" and case.options["window"] == 100:
            assert reply["hits"]["total"] == {"value": len(expected.places), "relation": "eq"}
    assert len({*hidden, *expected.shown.values()}) == len(hidden) + len(expected.shown), "a hidden hit stands twice"
    if "show_similar" in case.options and case.kind != "knn" and not case.rules.seen:
        assert {place for place, shown in expected.shown.items() if place != shown} <= set(hidden)


def test_every_page_is_a_slice_of_the_brute_force_list(engine, make_index, search, plain, chosen_seed):
    rng = random.Random(f"choices {engine.name} {chosen_seed}")
    known = {f"d{serial}": facts(rng, serial) for serial in range(DOCUMENTS)}
    properties = {name: {"type": kind} for name, kind in TYPES.items()} | {"vec": vector_field(engine, 3)}
    sources = {name: source(rng, fact) for name, fact in known.items()}
    index = make_index(sources, {"properties": properties}, vector_settings(engine), rng.choice([1, 2]))
    for number in range(SEARCHES):
        case = Case(rng, engine, known)
        try:
            check(case, search, plain, index)
        except AssertionError as failure:
            failure.add_note(f"search {number}: {case.body} {case.options}")
            raise
