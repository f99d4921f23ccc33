"""The four rules, over generated mappings, documents and searches. `--seeds 100-199` runs other and more of them.

1. A search gets the diversified page or the ordinary one, and is refused just when the engine refuses it.
2. A plain first page without a similar pair is the first block.
3. A page is shorter than the plain one only when the matches have run out. No hit comes twice, and no two are similar.
4. A page that is called optimal is.

Rankings come from the engine, and similarity from the values that the documents were made of.
"""

import itertools
import json
import random

import pytest

from tests.support import generate
from tests.support.corpus import ids, report, status
from tests.support.http import ndjson
from tests.support.indices import make_index, unique_name
from tests.support.oracle import best_total
from tests.support.proxy import Proxy

pytestmark = pytest.mark.full_except("es8")

SEARCHES = 12  # for each seed
MOST_PAGES = 5
ALL = {"from": 0, "size": 200}


@pytest.fixture(scope="module")
def sharing_proxy(engine):
    with Proxy({"upstream": {"hosts": [engine.url]}, "cache": {"shared": True}}) as running:
        yield running


def test_the_four_rules(proxy, sharing_proxy, engine, chosen_seed):
    rng = random.Random(f"{engine.name} {chosen_seed}")
    world, alias = generate.world(rng, engine), unique_name()
    sources, shards = list(world.sources.items()), [rng.choice([1, 3]) for _ in range(rng.choice([1, 1, 2]))]
    parts = [dict(sources[n :: len(shards)]) for n in range(len(shards))]
    names = [
        make_index(engine.http, part, world.mappings | {"dynamic": "strict"}, world.settings, count, f"{alias}-{n}")
        for n, (part, count) in enumerate(zip(parts, shards, strict=True))
    ]
    failures = []
    try:
        for number in range(SEARCHES):
            trial = Trial(rng, world, engine, rng.choice([proxy, sharing_proxy]), ",".join(names))
            try:
                trial.run()
            except AssertionError as failure:
                failure.add_note(f"search {number}: {trial}\nshards: {shards}, mappings: {json.dumps(world.mappings)}")
                failures.append(failure)
    finally:
        engine.http.delete("/" + ",".join(names))
    if failures:
        raise failures[0] if len(failures) == 1 else ExceptionGroup("several searches broke a rule", failures)


class Trial:
    """One search, paged through the proxy and directly."""

    def __init__(self, rng, world, engine, proxy, index):
        self.engine, self.proxy, self.index = engine, proxy, index
        self.search = generate.search(rng, world, engine)
        self.view, self.params = generate.view(rng, world, engine)
        self.options, kinds, self.pairs = generate.rule(rng, world)
        if rng.random() < 0.15:
            also, more_kinds, more_pairs = generate.rule(rng, world)
            self.options["also"], kinds, self.pairs = [also], kinds | more_kinds, self.pairs | more_pairs
        self.unreadable = bool(kinds & world.unkept)
        self.size = self.k = rng.choice([2, 4, 7, 10])
        if rng.random() < 0.2 and self.search.kind not in ("knn without k", "hybrid"):
            self.k = self.options["k"] = rng.choice([3, 5])
        if rng.random() < 0.6:
            self.options["window"] = rng.choice([5, 12])
        self.by_cursor = "sort" in self.search.body and rng.random() < 0.6
        self.by_msearch = rng.random() < 0.2
        # A caller that the proxy has not seen has a cold cache, and the usual one has what its other searches left.
        self.caller = {"X-Caller": unique_name()} if rng.random() < 0.4 else {}
        self.sent = None

    def __str__(self):
        way = f"msearch: {self.by_msearch}, cold: {bool(self.caller)}, cache: {self.proxy.config.get('cache')}"
        return f"{self.search.kind}, {way}, {self.params} {json.dumps(self.sent)}"

    def direct(self, body):
        return self.engine.http.post(f"/{self.index}/_search{self.params}", body | self.view)

    def proxied(self, body):
        """The status and the reply."""
        self.sent = body | self.view | {"ext": {"diversify": self.options}}
        if self.by_msearch:
            lines = ndjson([{"index": self.index}, self.sent])
            response = self.proxy.http.post(f"/_msearch{self.params}", lines, self.caller)
            reply = response.json["responses"][0] if response.status == 200 else response.json
            return reply["status"], reply
        response = self.proxy.http.post(f"/{self.index}/_search{self.params}", self.sent, self.caller)
        if response.status == 200:
            assert response.headers["X-Divplugin-Status"] == status(response.json)
        return response.status, response.json

    def similar(self, a, b):
        return frozenset((a, b)) in self.pairs

    def repeats(self, names):
        return [(a, b) for a, b in itertools.combinations(names, 2) if a == b or self.similar(a, b)]

    def run(self):
        widest = self.direct(self.search.widest | ALL)
        self.matches = {hit["_id"]: hit for hit in widest.json["hits"]["hits"]} if widest.status == 200 else {}
        shown, statuses, ended = [], [], False
        for page in range(MOST_PAGES):
            cursor = {"search_after": shown[-1]["sort"]} if self.by_cursor and shown else {"from": page * self.size}
            body = self.search.body | {"size": self.size} | cursor
            direct, (code, reply) = self.direct(body), self.proxied(body)
            assert code == direct.status, (reply, direct)
            if code != 200 or self.is_ordinary(reply, direct.json):
                break
            shown += reply["hits"]["hits"]
            statuses += [status(reply)] * len(ids(reply))
            self.check_page(reply, direct.json, [hit["_id"] for hit in shown], by_from="from" in cursor)
            ended = ended or len(ids(reply)) < self.size
            if not ids(reply):
                break
        if shown:
            self.check_blocks(shown, statuses, ended)

    def is_ordinary(self, reply, direct):
        assert reply["_shards"] == direct["_shards"]
        if status(reply) != "error":
            return False
        assert reply["hits"] == direct["hits"]
        # A page may also begin beyond a window that the search sets.
        assert self.unreadable or (self.search.limited and self.sent["from"]), report(reply)
        return True

    def check_page(self, reply, direct, names, by_from):
        search, hits, own = self.search, reply["hits"]["hits"], direct["hits"]["hits"]
        assert self.repeats(names) == []
        for hit in hits:
            scores = {} if search.steady else {"_score": None}
            assert hit | scores == self.matches.get(hit["_id"], {}) | scores

        total = direct["hits"].get("total")
        if by_from and own and not hits and total is not None:
            total = len(names) if isinstance(total, int) else {"value": len(names), "relation": "eq"}
        assert reply["hits"].get("total") == total

        assert len(hits) <= len(own)
        if len(hits) < len(own) and not (search.limited and status(reply) == "window"):
            assert self.free_beside(names) == [], "the page is short"

        if search.steady:
            assert status(reply) == ("sorted" if search.kind == "sorted" else "optimal")
        elif self.matches:
            assert status(reply) in (("optimal", "window") if search.provable else ("window",))

    def free_beside(self, names):
        """The matches that could be shown with these."""
        return [name for name in self.matches if name not in names and not any(self.similar(name, n) for n in names)]

    def check_blocks(self, shown, statuses, ended):
        names = [hit["_id"] for hit in shown]
        first = self.direct(self.search.body | {"size": self.k}).json["hits"]["hits"]
        unchanged = not self.repeats([hit["_id"] for hit in first])
        if unchanged:
            assert shown[: self.k] == first[: len(shown)]
        if self.search.kind == "sorted":
            assert names == [self.free_beside(names[:at])[0] for at in range(len(names))]
            return
        for start in range(self.k if unchanged else 0, len(names), self.k):
            block = names[start : start + self.k]
            if "optimal" in statuses[start : start + self.k] and (len(block) == self.k or ended):
                self.check_best(block, self.free_beside(names[:start]))

    def check_best(self, block, free):
        scores = {name: hit["sort"][0] if "sort" in hit else hit["_score"] for name, hit in self.matches.items()}
        if not any(scores.values()):
            scores = dict.fromkeys(scores, 1)  # on equal totals, more hits win
        edges = [(a, b) for a, b in itertools.combinations(range(len(free)), 2) if self.similar(free[a], free[b])]
        best = best_total([scores[name] for name in free], edges, self.k, [True] * len(free))
        assert sum(scores[name] for name in block) == pytest.approx(best, rel=1e-6), block
        assert block == sorted(block, key=lambda name: -scores[name])
