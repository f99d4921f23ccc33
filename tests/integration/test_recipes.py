"""Runs docs/recipes.md as it is written. Only the proxy's address and the name of the index are replaced."""

import json
import os
import re
import subprocess
from itertools import pairwise
from pathlib import Path

import pytest
import yaml

from divplugin._config.load import load_settings
from tests.support.indices import unique_name

ROOT = Path(__file__).parents[2]
PREAMBLE, *SECTIONS = (ROOT / "docs" / "recipes.md").read_text(encoding="utf-8").split("\n## ")
RECIPES = {re.search(r"--config config/(\w+)\.yml", section)[1]: section for section in SECTIONS}
KNN = pytest.mark.engines("es8", "es9")


def blocks(text):
    return re.findall(r"^```(\w+)\n(.*?)^```$", text, re.MULTILINE | re.DOTALL)


def config_of(name):
    return yaml.safe_load((ROOT / "config" / f"{name}.yml").read_text(encoding="utf-8"))


def run(script, url):
    """The replies that a block prints."""
    script = (dict(blocks(PREAMBLE))["sh"] + script).replace("http://127.0.0.1:9280", url)
    done = subprocess.run(["sh", "-ec", script], capture_output=True, text=True, env={**os.environ, "no_proxy": "*"})
    assert (done.returncode, done.stderr) == (0, "")
    return [json.loads(line) for line in done.stdout.splitlines() if line]


def test_each_file_is_valid_and_is_what_the_page_shows():
    assert list(RECIPES) == ["news", "shop", "places", "rag"]
    for name, section in RECIPES.items():
        assert load_settings(ROOT / "config" / f"{name}.yml").indices
        shown = [yaml.safe_load(text)["indices"] for kind, text in blocks(section) if kind == "yaml"]
        assert [entry for entries in shown for entry in entries.items()] == list(config_of(name)["indices"].items())


def test_every_rag_entry_leaves_filter_only_reads_alone_and_has_the_guards():
    for entry in config_of("rag")["indices"].values():
        assert (entry["apply_to"], entry["keep_apart"]) == (["ranked"], ["query", "negation"])


def on_own_index(name, engine, request):
    """The recipe and its subsections, each on an index with a unique name."""
    written = re.search(r"send PUT /(\S+)", RECIPES[name])[1]
    index = unique_name(written)
    request.addfinalizer(lambda: engine.http.delete(f"/{index}"))
    return re.sub(rf"(?m)^(send \w+ '?/){written}\b", rf"\g<1>{index}", RECIPES[name]).split("\n### ")


@pytest.mark.full
@pytest.mark.parametrize("name", ["news", "shop", "places", pytest.param("rag", marks=KNN)])
def test_a_recipe_gives_the_replies_that_it_shows(name, engine, start_proxy, request):
    section, *_ = on_own_index(name, engine, request)
    proxy = start_proxy(**config_of(name) | {"upstream": {}})
    _, (_, loading), *rest = blocks(section)

    created, loaded = run(loading, proxy.url)
    assert created["acknowledged"]
    assert loaded == {"errors": False}

    searches = [(script, json.loads(reply)) for (kind, script), (_, reply) in pairwise(rest) if kind == "sh"]
    assert 2 * len(searches) == len(rest) > 0
    for script, reply in searches:
        assert run(script, proxy.url) == [reply]

    [plain] = run(searches[0][0], engine.url)
    claimed = re.search(r"The engine alone returns ([^.:]+)", section)[1]
    assert ids(plain) == re.findall(r"`(.+?)`", claimed)


def ids(reply):
    return [hit["_id"] for hit in reply.get("hits", {}).get("hits", [])]


@pytest.fixture
def searches_of(engine, start_proxy, request):
    """Loads a recipe's documents. Gives its searches, and a function that runs one under the entry with changes."""

    def load(name):
        section, *_ = on_own_index(name, engine, request)
        loading, *searches = (text for kind, text in blocks(section) if kind == "sh")
        assert run(loading, engine.url)[1] == {"errors": False}
        pattern, entry = next(iter(config_of(name)["indices"].items()))

        def found(script, changes):
            changed = {key: value for key, value in (entry | changes).items() if value is not None}
            [reply] = run(script, start_proxy(indices={pattern: changed}).url)
            return ids(reply)

        return searches, found

    return load


CAP_OVER_ALL_PAGES = {"also": [{"measure": "equal", "fields": "seller", "max": 2}]}
DISTANCE_ALONE = {"measure": "near", "fields": "location", "within": "100m"} | dict.fromkeys(
    ["threshold", "weighting", "and"]
)


@pytest.mark.full
@pytest.mark.parametrize(
    ("name", "search", "changes", "expected"),
    [
        pytest.param("news", 0, {"prefer": None}, ["wire", "power", "schools"], id="no prefer"),
        pytest.param("news", 0, {"keep_top": 1}, ["wire", "power", "schools"], id="keep_top"),
        pytest.param("shop", 1, CAP_OVER_ALL_PAGES, [], id="no per page"),
        pytest.param("places", 0, {"and": None}, ["quay", "next-door"], id="no distance"),
        pytest.param("places", 0, DISTANCE_ALONE, ["quay", "station"], id="no name"),
        pytest.param("rag", 0, {"keep_apart": ["query"]}, ["v3", "backup", "password"], id="no negation", marks=KNN),
        pytest.param("rag", 0, {"keep_apart": ["numbers"]}, ["v3", "v2", "v1"], id="numbers", marks=KNN),
    ],
)
def test_a_change_to_a_guard_spoils_the_reply(searches_of, name, search, changes, expected):
    searches, found = searches_of(name)
    shown = [json.loads(text) for kind, text in blocks(RECIPES[name]) if kind == "json"]
    assert found(searches[search], changes) == expected != ids(shown[search])


@pytest.mark.full
def test_a_marked_correction_outlasts_a_later_reprint(searches_of, engine):
    (search, _), found = searches_of("news")
    index = re.search(r"'/([^/]+)/", search)[1]
    for name, change in {"courier": {"published": "2026-03-04"}, "correction": {"corrected": True}}.items():
        source = engine.http.ok("GET", f"/{index}/_source/{name}")
        engine.http.ok("PUT", f"/{index}/_doc/{name}?refresh", source | change)
    assert found(search, {})[0] == "courier"
    assert found(search, {"prefer": [{"corrected": "desc"}, {"published": "desc"}]})[0] == "correction"


@pytest.mark.full
def test_the_cheapest_variant_replaces_the_one_asked_for_unless_every_word_is_required(searches_of):
    (_, _, cheapest, _), found = searches_of("shop")
    assert found(cheapest.replace('"jacket"', '"red jacket"'), {})[0] == "fell-blue"
    assert found(cheapest.replace('"jacket"', '{"query": "red jacket", "operator": "and"}'), {}) == ["fell-red"]


@pytest.mark.full
@pytest.mark.engines("os3")
def test_the_rag_recipe_on_opensearch(engine, start_proxy, request):
    section, variant, _ = on_own_index("rag", engine, request)
    proxy = start_proxy(**config_of("rag") | {"upstream": {}})
    (_, making), (_, search), (_, reply) = blocks(variant)
    loading = blocks(section)[1][1].split("END\n", 1)[1]
    created, loaded = run(making + loading, proxy.url)
    assert (created["acknowledged"], loaded) == (True, {"errors": False})
    assert run(search, proxy.url) == [json.loads(reply)] != run(search, engine.url)
