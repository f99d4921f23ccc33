"""Which tests run on which engines, and the fixtures that they share. docs/development.md describes both."""

import os
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from urllib.parse import quote

import hypothesis
import pytest

from tests.support import corpus, indices
from tests.support.engines import DISTRIBUTIONS, engine_for_tests
from tests.support.proxy import Proxy
from tests.support.tap import Tap

DEFAULT_ENGINES = "es8,os2"

pytest_plugins = ["tests.support.sandbox", "tests.support.solver_routes"]
pytest.register_assert_rewrite("tests.support.trial")

hypothesis.settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[hypothesis.HealthCheck.too_slow]
)
hypothesis.settings.load_profile("seeded")


def pytest_addoption(parser):
    names = ", ".join(DISTRIBUTIONS)
    parser.addoption("--engines", default=DEFAULT_ENGINES, help=f"some of {names}; or all, which implies --full")
    parser.addoption("--full", action="store_true", help="also run the tests marked full")
    parser.addoption("--beyond-default", action="store_true", help="leave out what a run without options covers")
    parser.addoption("--seeds", metavar="FIRST-LAST", help="other seeds for the generated searches")


def pytest_configure(config):
    config.addinivalue_line("markers", "engines(*names): runs only on these engines")
    config.addinivalue_line("markers", "full: runs only with --engines all or --full")
    config.addinivalue_line("markers", "full_except(name): counts as full on every engine but this one")
    _check_names(_chosen_engines(config), "--engines")


def pytest_generate_tests(metafunc):
    if "engine" in metafunc.fixturenames:
        metafunc.parametrize("engine", _chosen_engines(metafunc.config), indirect=True, scope="session")
    if "chosen_seed" in metafunc.fixturenames:
        metafunc.parametrize("chosen_seed", _chosen_seeds(metafunc.config))


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    full = config.option.full or config.option.engines == "all"
    kept, dropped = [], []
    for item in items:
        if "secure_engine" in getattr(item, "fixturenames", ()):
            item.add_marker("full")
        if (marker := item.get_closest_marker("full_except")) and _engine_of(item) not in (None, *marker.args):
            item.add_marker("full")
        item.add_marker(pytest.mark.xdist_group(_group_of(item)))
        covered = config.option.beyond_default and _runs(item, DEFAULT_ENGINES.split(","), full=False)
        (kept if _runs(item, _chosen_engines(config), full) and not covered else dropped).append(item)
    items[:] = kept
    config.hook.pytest_deselected(items=dropped)


def _chosen_engines(config):
    return list(DISTRIBUTIONS) if config.option.engines == "all" else config.option.engines.split(",")


def _chosen_seeds(config):
    if not config.option.seeds:
        return [0, 1, *(pytest.param(seed, marks=pytest.mark.full) for seed in range(2, 4))]
    first, _, last = config.option.seeds.partition("-")
    return range(int(first), int(last or first) + 1)


def _check_names(names, where):
    if unknown := set(names) - set(DISTRIBUTIONS):
        raise pytest.UsageError(f"{where}: no engine {', '.join(unknown)}; there are {', '.join(DISTRIBUTIONS)}")


def _engine_of(item):
    return item.callspec.params.get("engine") if hasattr(item, "callspec") else None


def _group_of(item):
    """Tests that share an engine, or a module's own node, run in one process. Slow modules go to whichever is free."""
    if item.path.stem in ("test_reuters", "test_readme"):
        return item.path.stem
    return "secure" if "secure_engine" in getattr(item, "fixturenames", ()) else _engine_of(item) or item.path.stem


def _runs(item, engines, full):
    engines = set(engines)
    if own := _engine_of(item):
        engines &= {own}
    for marker in item.iter_markers("engines"):
        _check_names(marker.args, item.nodeid)
        engines &= set(marker.args)
    return bool(engines) and (full or not item.get_closest_marker("full"))


@pytest.fixture(scope="session")
def data_dir():
    if not (folder := os.environ.get("DIVPLUGIN_DATA")):
        pytest.skip("DIVPLUGIN_DATA is not set; it names the folder with Reuters-21578 and its graphs")
    assert Path(folder).is_dir(), f"DIVPLUGIN_DATA names {folder}, which is not a folder"
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def engine_named():
    """Gives an engine by name. Each is started once, even if pytest comes back to it after another."""
    with ExitStack() as stack:
        yield cache(lambda name: stack.enter_context(engine_for_tests(name)))


@pytest.fixture(scope="session")
def engine(request, engine_named):
    return engine_named(request.param)


@pytest.fixture(scope="session")
def secure_engine():
    from tests.support import secure

    with secure.secure_engine() as engine:
        yield engine


@pytest.fixture(scope="session")
def make_index(engine):
    """`tests.support.indices.make_index` on the engine."""
    names = []

    def make(*args, **options):
        names.append(indices.make_index(engine.http, *args, **options))
        return names[-1]

    yield make
    if engine.shared:
        for name in names:
            engine.http.delete("/" + quote(name, safe=""))


@pytest.fixture(scope="session")
def make_vectors(engine, make_index):
    """Gives the name of an index of `corpus.vectors`, which is loaded once."""
    properties = corpus.MAPPINGS["properties"] | {"vec": corpus.vector_field(engine, len(corpus.NEAR))}

    @cache
    def load(copies=8, others=8, shards=1):
        return make_index(
            corpus.vectors(copies, others), {"properties": properties}, corpus.vector_settings(engine), shards
        )

    return load


@pytest.fixture(scope="session")
def plain(engine):
    """The engine's own reply to a search, less its `ext`. It must succeed."""
    return lambda index, body, params="": engine.http.ok("POST", f"/{index}/_search{params}", corpus.ordinary(body))


@pytest.fixture(scope="session")
def reuters(data_dir, make_index):
    """Gives the name of an index of Reuters-21578 with that many shards."""

    @cache
    def load(shards):
        return make_index(indices.read_reuters(data_dir), indices.REUTERS_MAPPINGS, shards=shards, prefix="reuters")

    return lambda shards=1: load(shards)


@pytest.fixture(scope="session")
def proxy(engine):
    entries = {"auto-*": {"fields": "body", "weighting": "none"}}
    with Proxy({"upstream": {"hosts": [engine.url]}, "indices": entries}) as running:
        yield running


@pytest.fixture
def start_proxy(engine):
    """Starts a proxy with these top-level keys, for one test. `upstream.hosts` is the engine unless it is given."""
    with ExitStack() as stack:

        def start(args=(), env=None, open_files=None, **config):
            upstream = {"hosts": [engine.url], **config.get("upstream", {})}
            return stack.enter_context(Proxy({**config, "upstream": upstream}, args, env, open_files))

        yield start


@pytest.fixture
def tap(engine):
    with Tap(engine.url) as running:
        yield running
