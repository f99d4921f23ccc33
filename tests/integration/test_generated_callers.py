"""Under `cache.shared`, generated searches give each caller what it would get alone, whoever asked before."""

import json
import random
from dataclasses import dataclass
from types import SimpleNamespace

import pytest

from tests.support import generate
from tests.support.corpus import ids, status
from tests.support.http import Http
from tests.support.indices import unique_name
from tests.support.proxy import Proxy
from tests.support.trial import Trial, loaded, run_all

pytestmark = pytest.mark.full

SEARCHES = 4  # for each seed, each by two callers
SHARDS = [3]  # so that routing leaves some out
ES8 = SimpleNamespace(name="es8", opensearch=False)  # what the generator is to know of the secure engine


@dataclass
class Caller:
    """`http` is its client of the engine, and `index` the name that it searches."""

    rights: str
    http: Http
    index: str
    sees_mappings: bool = True
    sees_all_fields: bool = True


class CallerTrial(Trial):
    """Each request goes to both proxies. `seed` decides the search, so that two callers can make the same."""

    def __init__(self, seed, world, engine, proxies, caller):
        rng, (self.unsharing, sharing) = random.Random(seed), proxies
        engine = SimpleNamespace(name=engine.name, opensearch=engine.opensearch, http=caller.http)
        super().__init__(rng, world, engine, sharing, caller.index)
        self.rights, self.caller = caller.rights, caller.http.headers | {"X-Caller": unique_name()}
        self.may_fail |= not caller.sees_mappings
        # Brute force knows neither which frequencies a caller's rights lead to, nor what a field rule leaves of a hit.
        self.known = caller.sees_all_fields
        if rng.random() < 0.5:
            self.options = {"fields": world.names["text"], "threshold": 0.3137, "show_similar": 100}
            self.known = False

    def __str__(self):
        return f"{self.rights}, {super().__str__()}"

    def proxied(self, body):
        code, reply = super().proxied(body)
        sharing, self.proxy = self.proxy, self.unsharing
        code_alone, alone = super().proxied(body)
        self.proxy = sharing
        assert code == code_alone, (reply, alone)
        assert code != 200 or (status(reply), reply["hits"]) == (status(alone), alone["hits"])
        return code, reply

    def run(self):
        if self.known:
            super().run()
            return
        reachable = self.reachable()
        for page in range(2):
            code, reply = self.proxied(self.search.body | {"from": page * self.size, "size": self.size})
            assert code != 200 or set(ids(reply)) <= reachable.keys()


def routed_world(rng, engine):
    """Each shelf is a tenant, by which its documents are routed."""
    world = generate.world(rng, engine)
    world.counted = False
    world.mappings["_routing"] = {"required": rng.random() < 0.5}
    for source in world.sources.values():
        source["_routing"] = source["shelf"]
    return world


def aliases(http, index):
    """Makes an alias for each tenant, of which two are routed. Yields each name, and what it stands for."""
    for shelf in "abc":
        alias, own = unique_name("alias"), {"filter": {"term": {"shelf": shelf}}}
        own |= {} if shelf == "c" else {"routing": shelf}
        http.ok("PUT", f"/{index}/_alias/{alias}", own)
        yield alias, f"an alias of {index} with {json.dumps(own)}"


def trials(rng, world, engine, proxies, callers):
    for _ in range(SEARCHES):
        seed = rng.random()
        yield from (CallerTrial(seed, world, engine, proxies, caller) for caller in rng.sample(callers, 2))


def test_callers_of_filtered_and_routed_aliases(proxy, sharing_proxy, engine, chosen_seed):
    rng = random.Random(f"aliases {engine.name} {chosen_seed}")
    world = routed_world(rng, engine)
    with loaded(rng, world, engine.http, SHARDS) as index:
        callers = [Caller(meaning, engine.http, alias) for alias, meaning in aliases(engine.http, index)]
        callers.append(Caller("the indices", engine.http, index))
        run_all(trials(rng, world, engine, (proxy, sharing_proxy), callers), world)


@pytest.fixture(scope="module")
def secure_proxies(secure_engine):
    config = {"upstream": {"hosts": [secure_engine.url], "ca_certs": secure_engine.ca_path}}
    with Proxy(config) as unsharing, Proxy(config | {"cache": {"shared": True}}) as sharing:
        yield unsharing, sharing


def client_with(secure_engine, rights):
    return Http(secure_engine.url, secure_engine.api_key({"indices": [rights]}), secure_engine.ca_path)


def test_callers_with_document_and_field_rules(secure_engine, secure_proxies, chosen_seed):
    rng = random.Random(f"rules {chosen_seed}")
    world = routed_world(rng, ES8)
    if rng.random() < 0.5:
        generate.copy_into_text(world)
    withheld = ["extra", rng.choice(list(world.names.values())).removesuffix(".sub")]
    rules = [{"query": json.dumps({"term": {"shelf": shelf}})} for shelf in "ab"]
    rules += [{}, {"field_security": {"grant": ["*"], "except": withheld}}]
    with loaded(rng, world, secure_engine.http, SHARDS) as index:
        callers = []
        for rule, more in zip(rules, rng.sample([[], ["view_index_metadata"]] * 2, 4), strict=True):
            rights = {"names": index.split(","), "privileges": ["read", *more], **rule}
            http = client_with(secure_engine, rights)
            callers.append(Caller(json.dumps(rights), http, index, bool(more), "field_security" not in rule))
        run_all(trials(rng, world, ES8, secure_proxies, callers), world)


def test_callers_with_rights_on_an_alias_only(secure_engine, secure_proxies, chosen_seed):
    rng = random.Random(f"rights on aliases {chosen_seed}")
    world = routed_world(rng, ES8)
    with loaded(rng, world, secure_engine.http, SHARDS) as index:
        callers = [
            Caller(meaning, client_with(secure_engine, {"names": [alias], "privileges": ["read"]}), alias, False)
            for alias, meaning in aliases(secure_engine.http, index)
        ]
        run_all(trials(rng, world, ES8, secure_proxies, callers), world)
