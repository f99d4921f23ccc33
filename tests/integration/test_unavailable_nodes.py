"""A node that answers 502 or 503."""

import pytest

from tests.support.corpus import ask, status
from tests.support.metrics import eventually
from tests.support.tap import Tap

pytestmark = [pytest.mark.full, pytest.mark.engines("es8")]

UNAVAILABLE = {"error": {"type": "master_not_discovered_exception", "reason": "none"}, "status": 503}


@pytest.fixture
def two(engine, start_proxy, tap):
    with Tap(engine.url) as other:
        yield start_proxy(upstream={"hosts": [tap.url, other.url]}), tap, other


@pytest.mark.parametrize("answer", [(503, {}, UNAVAILABLE), (502, {}, "<html>Bad Gateway</html>")])
def test_reads_pass_it_over_and_writes_keep_off_it_until_it_works(two, path, make_index, answer):
    (proxy, sick, _), index = two, make_index([])
    sick.intercept = lambda request: answer
    for _ in range(4):
        assert proxy.http.get(f"/{path}/_count").status == 200
        assert status(proxy.http.ok("POST", f"/{path}/_search", ask())) == "optimal"
    assert [line["node"] for line in proxy.events("node_down")] == [sick.url]
    assert {proxy.http.post(f"/{index}/_doc", {}).status for _ in range(4)} == {201}
    sick.intercept = None
    eventually(lambda: proxy.http.get(f"/{path}/_count").status == 200 and proxy.events("node_up"))


def test_a_write_is_not_sent_twice(two, make_index):
    (proxy, sick, well), index = two, make_index([])
    sick.intercept = lambda request: (503, {}, UNAVAILABLE)
    statuses = [proxy.http.post(f"/{index}/_doc", {"n": n}).status for n in range(4)]
    written = [request.body for node in (sick, well) for request in node.requests if request.method == "POST"]
    assert (sorted(statuses), len(written), len(set(written))) == ([201, 201, 503, 503], 4, 4)


def test_what_every_node_says_of_a_red_index_passes_and_rests_none(engine, two):
    proxy, name = two[0], f"red-{two[0].port}"
    settings = {"settings": {"index.routing.allocation.require._name": "no-such-node"}}
    engine.http.ok("PUT", f"/{name}?wait_for_active_shards=0", settings)
    try:
        direct, proxied = (http.get(f"/{name}/_search") for http in (engine.http, proxy.http))
    finally:
        engine.http.delete(f"/{name}")
    assert (direct.status, proxied.status, proxied.body, proxy.events("node_down")) == (503, 503, direct.body, [])
