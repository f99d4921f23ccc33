"""Over generated searches of every kind that can be sorted, `search_after` gives the page that `from` does."""

import random
from dataclasses import replace

import pytest

from tests.support import generate
from tests.support.trial import Trial, loaded, run_all

pytestmark = pytest.mark.full

SEARCHES = 8  # for each seed
BY_SCORE, BY_FIELD = ["_score", "serial"], [{"rank": "desc"}, "serial"]


def sorted_search(rng, world, engine):
    """Its sort values name one hit. The engines take no sort beside `rescore` or a retriever."""
    search = generate.search(rng, world, engine, but=["rescore", "ranked"])
    if "sort" in search.body:
        return search
    if "retriever" in search.body:
        return sorted_search(rng, world, engine)
    # With a cursor, `collapse` must be sorted by its own field, and `hybrid` by fields alone.
    sort = {"collapse": ["batch"], "hybrid": BY_FIELD}.get(search.kind) or rng.choice([BY_SCORE, BY_SCORE, BY_FIELD])
    bodies = {"body": search.body | {"sort": sort}, "widest": search.widest | {"sort": sort}}
    return replace(search, **bodies, by_field=sort != BY_SCORE)


class CursorTrial(Trial):
    """Pages by `from`, then asks for places in that list by cursor."""

    def __init__(self, rng, world, engine, proxy, index):
        super().__init__(rng, world, engine, proxy, index, sorted_search(rng, world, engine))
        self.by_cursor, self.rng = False, random.Random(rng.random())

    def run(self):
        shown, ended = super().run()
        ends_of_pages = range(self.size, len(shown), self.size)
        for place in sorted({*ends_of_pages, self.rng.randint(1, len(shown)), len(shown)}) if shown else []:
            self.check_cursor(shown[place - 1], shown[place:], ended)
        if self.search.steady and shown:
            ranking = list(self.matches)
            for place in self.rng.sample(range(len(ranking)), 3):
                later = [hit for hit in shown if hit["_id"] in ranking[place + 1 :]]
                self.check_cursor(self.matches[ranking[place]], later, ended)

    def check_cursor(self, hit, later, ended):
        """`later` are the entries after that hit, as far as the list is known."""
        body = self.search.body | {"size": self.size, "search_after": hit["sort"]}
        direct, (code, reply) = self.direct(body), self.proxied(body)
        assert code == direct.status, (reply, direct)
        if code == 200 and not self.is_ordinary(reply, direct.json):
            hits = [{key: hit[key] for key in hit.keys() - {"inner_hits"}} for hit in reply["hits"]["hits"]]
            assert (hits if ended else hits[: len(later)]) == later[: self.size]


def test_a_cursor_is_a_place_in_the_list(proxy, engine, chosen_seed):
    rng = random.Random(f"cursors {engine.name} {chosen_seed}")
    world = generate.world(rng, engine)
    with loaded(rng, world, engine.http) as index:
        run_all((CursorTrial(rng, world, engine, proxy, index) for _ in range(SEARCHES)), world)
