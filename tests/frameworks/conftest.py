from contextlib import ExitStack, closing
from functools import cache

import pytest
import yaml

from tests.frameworks.programs import ROOT, Framework
from tests.support.engines import DISTRIBUTIONS
from tests.support.proxy import Proxy
from tests.support.tap import Tap

collect_ignore = ["python", "javascript"]  # these run in environments of their own


@pytest.fixture(scope="session")
def direct(engine):
    """The engine's URL for an application. Some ask `GET /`, which the Elasticsearch test nodes lack."""
    banner = {"version": {"number": DISTRIBUTIONS[engine.name].version, "build_flavor": "default"}}

    def answer_the_root(request):
        if request.path == "/" and not engine.opensearch:
            return 200, {"X-Elastic-Product": "Elasticsearch"}, banner

    with Tap(engine.url) as relay:
        relay.intercept = answer_the_root
        yield relay.url


@pytest.fixture(scope="session")
def recipe(direct):
    """Gives the URL of a proxy with the entries of that file of `config/`."""

    @cache
    def start(name):
        config = yaml.safe_load((ROOT / "config" / f"{name}.yml").read_text(encoding="utf-8"))
        return stack.enter_context(Proxy(config | {"upstream": {"hosts": [direct]}})).url

    with ExitStack() as stack:
        yield start


@pytest.fixture(scope="session")
def framework():
    """Gives a framework by its name."""
    with ExitStack() as stack:
        yield cache(lambda name: stack.enter_context(closing(Framework(name))))
