"""The guarantees, where a field or an index is added while the proxy's view of the fields is still cached."""

import random

import pytest

from tests.support import generate
from tests.support.http import ndjson
from tests.support.indices import make_index, unique_name
from tests.support.trial import Trial, run_all

pytestmark = [pytest.mark.engines("es8", "es9", "os2", "os3"), pytest.mark.full]

SEARCHES = 6  # for each seed
UNCOMPARED = ("rank", "serial", "title", "shelf", "batch")


class Indices:
    """An alias of one index, with the first third of a world's documents. Each change brings the others."""

    def __init__(self, http, world):
        self.http, self.world, self.alias, self.names = http, world, unique_name("alias"), []
        sources = list(world.sources.items())
        self.old, self.new = dict(sources[: len(sources) // 3]), dict(sources[len(sources) // 3 :])
        self.bare = {"properties": {name: world.mappings["properties"][name] for name in UNCOMPARED}}
        self.bare |= {key: value for key, value in world.mappings.items() if key == "_source"}

    def add(self, docs, mappings):
        self.names.append(make_index(self.http, docs, mappings, self.world.settings))
        self.http.ok("PUT", f"/{self.names[-1]}/_alias/{self.alias}")

    def fill_the_last(self, docs):
        self.http.ok("PUT", f"/{self.names[-1]}/_mapping", {"properties": self.world.mappings["properties"]})
        lines = (line for name, source in docs.items() for line in ({"index": {"_id": name}}, source))
        assert not self.http.ok("POST", f"/{self.names[-1]}/_bulk?refresh", ndjson(lines))["errors"]


# Each of these yields when the view is to be cached.


def an_index_is_added(indices):
    indices.add(indices.old, indices.world.mappings)
    yield
    indices.add(indices.new, indices.world.mappings)


def an_index_takes_the_place_of_another(indices):
    indices.add(indices.old, indices.world.mappings)
    indices.add({}, indices.bare)
    yield
    indices.http.ok("DELETE", f"/{indices.names.pop()}")
    indices.add(indices.new, indices.world.mappings)


def the_newest_index_gets_the_fields(indices):
    indices.add(indices.old, indices.world.mappings)
    indices.add({}, indices.bare)
    yield
    indices.fill_the_last(indices.new)


def the_only_index_gets_the_fields(indices):
    indices.add({}, indices.bare)
    yield
    indices.fill_the_last(indices.old | indices.new)


CHANGES = [
    the_newest_index_gets_the_fields,
    an_index_takes_the_place_of_another,
    an_index_is_added,
    the_only_index_gets_the_fields,
]


class ChangeTrial(Trial):
    """A caller with an old view may get an error. A new caller of a proxy that shares nothing may not."""

    def __init__(self, rng, world, engine, proxies, index):
        super().__init__(rng, world, engine, rng.choice(proxies), index)
        self.unsharing, self.caller = proxies[0], {"X-Caller": unique_name()}
        self.options.pop("total", None)  # a change that is met while counting leaves only a lower bound

    def cache_the_view(self):
        self.proxied(self.search.body | {"size": self.size})

    def run(self):
        unreadable, self.may_fail = self.may_fail, True
        super().run()
        if self.failed:
            self.may_fail, self.proxy, self.caller = unreadable, self.unsharing, {"X-Caller": unique_name()}
            super().run()


def test_the_guarantees_after_a_change_of_mappings(proxy, sharing_proxy, engine, chosen_seed):
    rng = random.Random(f"changes {engine.name} {chosen_seed}")
    world = generate.world(rng, engine)
    world.counted = False  # frequencies may be as old as cache.ttl
    if rng.random() < 0.5:
        generate.copy_into_text(world)
    indices = Indices(engine.http, world)
    trials = [ChangeTrial(rng, world, engine, [proxy, sharing_proxy], indices.alias) for _ in range(SEARCHES)]
    try:
        for _ in CHANGES[chosen_seed % len(CHANGES)](indices):
            for trial in trials:
                trial.cache_the_view()
        run_all(trials, world)
    finally:
        for name in indices.names:
            engine.http.delete(f"/{name}")
