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
    assert list(RECIPES) == ["news", "shop", "rag"]
    for name, section in RECIPES.items():
        assert load_settings(ROOT / "config" / f"{name}.yml").indices
        shown = [yaml.safe_load(text)["indices"] for kind, text in blocks(section) if kind == "yaml"]
        assert [entry for entries in shown for entry in entries.items()] == list(config_of(name)["indices"].items())


def test_every_rag_entry_leaves_filter_only_reads_alone():
    assert {tuple(entry["apply_to"]) for entry in config_of("rag")["indices"].values()} == {("ranked",)}


def on_own_index(name, engine, request):
    """The recipe and its subsections, each on an index with a unique name."""
    written = re.search(r"send PUT /(\S+)", RECIPES[name])[1]
    index = unique_name(written)
    request.addfinalizer(lambda: engine.http.delete(f"/{index}"))
    return re.sub(rf"(?m)^(send \w+ '?/){written}\b", rf"\g<1>{index}", RECIPES[name]).split("\n### ")


@pytest.mark.full
@pytest.mark.parametrize("name", ["news", "shop", pytest.param("rag", marks=pytest.mark.engines("es8", "es9"))])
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
    assert [hit["_id"] for hit in plain["hits"]["hits"]] == re.findall(r"`(.+?)`", claimed)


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
