"""Holds a generated search to the guarantees.

1. A search gets the diversified page or the ordinary one, and is refused just when the engine refuses it.
2. A plain first page that breaks no rule is the first block.
3. A page is shorter than the plain one only when the matches have run out. No hit comes twice and, those
   of `keep_top` aside, no two are similar and no cap is exceeded.
4. A page that is called optimal is.

Rankings come from the engine, and similarity from the values that the documents were made of.
"""

import itertools
import json
from contextlib import contextmanager

import pytest

from tests.support import generate
from tests.support.corpus import ids, report, status
from tests.support.http import ndjson
from tests.support.indices import make_index, unique_name
from tests.support.oracle import best_total

MOST_PAGES = 5
ALL = {"from": 0, "size": 200}


@contextmanager
def loaded(rng, world, http, shard_counts=(1, 3)):
    """The world's documents in one index or two. Gives their names, with commas."""
    stem, sources = unique_name(), list(world.sources.items())
    shards = [rng.choice(shard_counts) for _ in range(rng.choice([1, 1, 2]))]
    parts = [dict(sources[n :: len(shards)]) for n in range(len(shards))]
    names = ",".join(
        make_index(http, part, world.mappings | {"dynamic": "strict"}, world.settings, count, f"{stem}-{n}-{count}s")
        for n, (part, count) in enumerate(zip(parts, shards, strict=True))
    )
    try:
        yield names
    finally:
        http.delete(f"/{names}")


def run_all(trials, world):
    """Raises what any of them breaks, with what it takes to repeat that."""
    failures = []
    for number, trial in enumerate(trials):
        try:
            trial.run()
        except AssertionError as failure:
            failure.add_note(f"search {number}: {trial}\nmappings: {json.dumps(world.mappings)}")
            failures.append(failure)
    if failures:
        raise failures[0] if len(failures) == 1 else ExceptionGroup("several searches broke a rule", failures)


class Trial:
    """One search, paged through the proxy and directly. `run` asserts the guarantees."""

    def __init__(self, rng, world, engine, proxy, index, search=None):
        self.engine, self.proxy, self.index = engine, proxy, index
        self.search = search or generate.search(rng, world, engine)
        self.view, self.params = generate.view(rng, world, engine)
        self.options, kinds, self.rules = generate.rule(rng, world)
        if rng.random() < 0.3:
            also, more_kinds, more_rules = generate.rule(rng, world)
            self.options["also"], kinds, self.rules = [also], kinds | more_kinds, self.rules | more_rules
        self.kinds = kinds
        self.may_fail = bool(kinds & world.unkept)
        self.size = self.k = rng.choice([2, 4, 7, 10])
        if rng.random() < 0.2 and self.search.kind not in ("knn without k", "hybrid"):
            self.k = self.options["k"] = rng.choice([3, 5])
        if rng.random() < 0.6:
            self.options["window"] = rng.choice([5, 12])
        self.options |= generate.list_options(rng, world, self.k + 3 * self.search.steady)
        self.greedy = self.search.by_field or self.options.get("algorithm") == "greedy"
        self.by_cursor = self.search.steady and "sort" in self.search.body and rng.random() < 0.6
        self.by_msearch = rng.random() < 0.2
        # A caller that the proxy has not seen has a cold cache, and the usual one has what its other searches left.
        self.caller = {"X-Caller": unique_name()} if rng.random() < 0.4 else {}
        self.sent, self.failed = None, False

    def __str__(self):
        way = f"msearch: {self.by_msearch}, cold: {bool(self.caller)}, cache: {self.proxy.config.get('cache')}"
        return f"{self.search.kind}, {way}, {self.index}{self.url_params} {json.dumps(self.sent)}"

    @property
    def url_params(self):
        return self.params + ("&" if self.params else "?") + self.search.params if self.search.params else self.params

    def direct(self, body):
        return self.engine.http.post(f"/{self.index}/_search{self.url_params}", body | self.view)

    def every(self, body):
        """All hits of a search that has no window, by id."""
        response = self.engine.http.post(f"/{self.index}/_search{self.params}", body | ALL)
        return {hit["_id"]: hit for hit in response.json["hits"]["hits"]} if response.status == 200 else {}

    def reachable(self):
        """The documents that the caller could get with `match_all`."""
        return self.every({"_source": False})

    def proxied(self, body):
        """The status and the reply."""
        self.sent = body | self.view | {"ext": {"diversify": self.options}}
        if self.by_msearch:
            lines = ndjson([{"index": self.index}, self.sent])
            response = self.proxy.http.post(f"/_msearch{self.params}", lines, self.caller)
            reply = response.json["responses"][0] if response.status == 200 else response.json
            return reply["status"], reply
        response = self.proxy.http.post(f"/{self.index}/_search{self.url_params}", self.sent, self.caller)
        if response.status == 200:
            assert response.headers["X-Divplugin-Status"] == status(response.json)
        return response.status, response.json

    def run(self):
        """Returns the hits that were shown, and whether the list ends with them."""
        self.matches = self.every(self.search.widest | self.view)
        if "hide_like" in self.options:
            self.rules.seen = sorted(self.reachable().keys() & self.options["hide_like"])
        first = self.direct(self.search.body | {"size": self.k})
        self.first = first.json["hits"]["hits"] if first.status == 200 else []
        top = list(self.matches) if self.search.steady else [hit["_id"] for hit in self.first]
        self.kept = self.rules.kept(top[: self.options.get("keep_top", 0)])
        shown, pages, hidden, ended = [], [], [], False
        for page in range(MOST_PAGES):
            cursor = {"search_after": shown[-1]["sort"]} if self.by_cursor and shown else {"from": page * self.size}
            body = self.search.body | {"size": self.size} | cursor
            direct, (code, reply) = self.direct(body), self.proxied(body)
            assert code == direct.status, (reply, direct)
            if code != 200 or self.is_ordinary(reply, direct.json):
                break
            pages.append((cursor.get("from", len(shown)), reply))
            if "show_similar" in self.options:
                hidden += self.take_hidden(reply, [hit["_id"] for hit in shown])
            shown += reply["hits"]["hits"]
            self.check_page(reply, direct.json, [hit["_id"] for hit in shown], by_from="from" in cursor)
            ended = ended or len(ids(reply)) < self.size
            if not ids(reply):
                break
        names = [hit["_id"] for hit in shown]
        if self.search.steady:
            assert len({*hidden, *names}) == len(hidden) + len(names), "a hidden hit stands twice, or is shown"
        for start, reply in pages:
            self.check_score(start, reply, shown, ended)
            if self.options.get("total") == "distinct" and "total" in reply["hits"]:
                self.check_count(start, reply["hits"]["total"], len(names), ended)
        if shown:
            self.check_blocks(shown, [status(reply) for _, reply in pages for _ in ids(reply)], ended)
        return shown, ended

    def is_ordinary(self, reply, direct):
        assert reply["_shards"] == direct["_shards"]
        if status(reply) != "error":
            return False
        assert reply["hits"] == direct["hits"]
        # A page may also begin beyond a window that the search sets.
        assert self.may_fail or (self.search.limited and self.sent.get("from") != 0), report(reply)["message"]
        self.failed = True
        return True

    def take_hidden(self, reply, earlier):
        """The hits of `show_similar`, which are taken out of the reply."""
        rules, hidden = self.rules, []
        for hit in reply["hits"]["hits"]:
            for other in hit.pop("inner_hits")["similar"]["hits"]["hits"]:
                name, value = other["_id"], other.pop("_similarity")
                self.check_hit(other)
                assert not rules.repeats(name, [*earlier, *rules.seen])
                if best := max(rules.similarity(name, shown) for shown in ids(reply)):
                    assert (value, rules.similarity(name, hit["_id"])) == pytest.approx((best, best), abs=1e-4)
                else:
                    assert value == 1
                    assert any({name, hit["_id"]} <= holders for holders, _ in rules.caps)
                hidden.append(name)
        return hidden

    def check_hit(self, hit):
        scores = {} if self.search.steady else {"_score": None, "sort": None}
        assert hit | scores == self.matches.get(hit["_id"], {}) | scores

    def check_page(self, reply, direct, names, by_from):
        search, hits, own = self.search, reply["hits"]["hits"], direct["hits"]["hits"]
        assert names[: len(self.kept)] == self.kept[: len(names)]
        assert self.rules.allow(names[len(self.kept) :], self.kept), names
        for hit in hits:
            self.check_hit(hit)

        total = direct["hits"].get("total")
        if by_from and own and not hits and total is not None:
            total = len(names) if isinstance(total, int) else {"value": len(names), "relation": "eq"}
        if self.options.get("total") == "distinct":
            assert type(reply["hits"].get("total")) is type(total)
        else:
            assert reply["hits"].get("total") == total

        assert len(hits) <= len(own)
        if len(hits) < len(own) and not (search.limited and status(reply) in ("window", "sorted")):
            assert self.free_beside(names) == [], "the page is short"

        best = "sorted" if search.by_field else "greedy" if self.greedy else "optimal"
        if search.steady:
            assert status(reply) == best
        elif self.matches:
            assert status(reply) in ((best, "window") if search.provable or search.by_field else ("window",))

    def check_count(self, start, total, length, ended):
        most = start + self.size + self.options.get("window", 100)
        value = total if isinstance(total, int) else total["value"]
        assert min(length, most) <= value <= (min(length, most) if ended else most), (start, total, length)
        if isinstance(total, dict) and (ended or value < most):
            assert total["relation"] == ("gte" if length > most else "eq"), (start, total, length)

    def check_score(self, start, reply, shown, ended):
        """It is that of the last block that the page touches."""
        begin = (start + len(ids(reply)) - 1) // self.k * self.k
        block, told = shown[begin : begin + self.k], report(reply)
        if ids(reply) and (len(block) == self.k or ended):
            assert told["score"] == pytest.approx(sum(hit["_score"] or 0 for hit in block), rel=1e-6)
            if told["optimal"]:
                assert told["upper_bound"] == told["score"]
            elif self.search.steady and not self.search.by_field:
                names = [hit["_id"] for hit in shown]
                listed = max(begin, min(len(self.kept), begin + len(block)))
                kept = sum(hit["_score"] or 0 for hit in shown[begin:listed])
                scores = {name: hit["_score"] or 0 for name, hit in self.matches.items()}
                best = kept + self.best_beside(names[:listed], begin + self.k - listed, scores)
                assert told["upper_bound"] >= best * (1 - 1e-6)

    def free_beside(self, names):
        """The matches that could be shown with these."""
        return [name for name in self.matches if self.rules.fits(name, names)]

    def best_beside(self, names, k, scores):
        if not (free := self.free_beside(names)):
            return 0
        pairs = itertools.combinations(range(len(free)), 2)
        edges = [(a, b) for a, b in pairs if self.rules.similarity(free[a], free[b])]
        rooms = self.rules.rooms(names)
        groups = [([at for at, name in enumerate(free) if name in holders], room) for holders, room in rooms]
        return best_total([scores[name] for name in free], edges, k, [True] * len(free), groups)

    def check_blocks(self, shown, statuses, ended):
        names = [hit["_id"] for hit in shown]
        unchanged = self.rules.allow([hit["_id"] for hit in self.first])
        if unchanged:
            assert shown[: self.k] == self.first[: len(shown)]
        if self.greedy and self.search.steady:
            assert names == self.rules.greedy_list(list(self.matches), self.options.get("keep_top", 0))[: len(names)]
        scores = {name: hit["sort"][0] if "sort" in hit else hit["_score"] for name, hit in self.matches.items()}
        if not any(scores.values()):
            scores = dict.fromkeys(scores, 1)  # on equal totals, more hits win
        for start in range(self.k if unchanged else 0, len(names), self.k):
            end, chosen = start + self.k, max(start, len(self.kept))
            if "optimal" in statuses[chosen:end] and (end <= len(names) or ended):
                block, best = names[chosen:end], self.best_beside(names[:chosen], end - chosen, scores)
                assert sum(scores[name] for name in block) == pytest.approx(best, rel=1e-6), block
                assert block == sorted(block, key=lambda name: -scores[name])
