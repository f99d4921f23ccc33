import time

import pytest

from tests.support import corpus
from tests.support.indices import open_contexts, unique_name
from tests.support.proxy import Proxy
from tests.support.watched import Watched, watching


@pytest.fixture(autouse=True)
def no_context_left_open(request):
    """Fails a test that leaves a point in time or a scroll open. The proxy may close its own just after replying."""
    engines = [request.getfixturevalue(name) for name in ("engine", "secure_engine") if name in request.fixturenames]
    before = [open_contexts(engine) for engine in engines]
    yield
    deadline = time.monotonic() + 5
    for engine, allowed in zip(engines, before, strict=True):
        while (count := open_contexts(engine)) > allowed:
            assert time.monotonic() < deadline, f"{count - allowed} search contexts were left open on {engine.name}"
            time.sleep(0.05)


@pytest.fixture(scope="session")
def tapped_proxy(engine):
    with watching(engine.url, limits={"timeout": "1m"}) as running:
        yield running


@pytest.fixture(scope="module")
def sharing_proxy(engine):
    with Proxy({"upstream": {"hosts": [engine.url]}, "cache": {"shared": True}}) as running:
        yield running


@pytest.fixture
def watched(tapped_proxy):
    """A caller for whom nothing is cached yet, of a proxy whose own requests can be seen."""
    yield Watched(tapped_proxy.proxy, tapped_proxy.tap)
    tapped_proxy.tap.intercept = None


@pytest.fixture(scope="session")
def path(make_index):
    return make_index(corpus.PATH, corpus.MAPPINGS)


@pytest.fixture(scope="session")
def flood(make_index):
    return make_index(corpus.FLOOD, corpus.MAPPINGS)


@pytest.fixture(scope="session")
def auto_flood(make_index):
    """The flood under a name that the `proxy` fixture's entry matches."""
    return make_index(corpus.FLOOD, corpus.MAPPINGS, prefix="auto")


@pytest.fixture(scope="session")
def search(proxy):
    """The reply to a search through the proxy, which must succeed."""
    return lambda index, body=None, params="": proxy.http.ok("POST", f"/{index}/_search{params}", body)


@pytest.fixture(scope="module")
def pipeline(engine):
    """Stores a search pipeline and gives its name."""
    names = []

    def store(definition):
        names.append(unique_name("pipeline"))
        engine.http.ok("PUT", f"/_search/pipeline/{names[-1]}", definition)
        return names[-1]

    yield store
    for name in names:
        engine.http.ok("DELETE", f"/_search/pipeline/{name}")
