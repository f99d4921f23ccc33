"""The YAML file, as people write and save it."""

import re
from pathlib import Path

import pytest
import yaml

from divplugin._config.load import ConfigError, load_settings
from divplugin._config.options import Entry, parse_options
from divplugin._config.settings import Cache, Limits, Settings, Tls, Upstream
from divplugin._errors import BadRequest

EXAMPLES = Path(__file__).parents[2] / "config"
SAMPLE = "# café\nlisten: 0.0.0.0:9000\nindices:\n  actualités-*:\n    fields: [titre, résumé]\n    threshold: 0.5\n"


@pytest.fixture
def load(tmp_path):
    def load(content, **flags):
        (tmp_path / "d.yml").write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_settings(tmp_path / "d.yml", **flags)

    return load


@pytest.mark.parametrize("file", sorted(EXAMPLES.glob("*.yml")), ids=lambda file: file.name)
def test_the_examples_load(file):
    assert load_settings(file).upstream.hosts


def test_the_reference_shows_the_defaults():
    shown = load_settings(EXAMPLES / "reference.yml")
    assert shown.model_dump(exclude={"indices"}) == Settings().model_dump(exclude={"indices"})
    assert (str(shown.listen), shown.limits.timeout, shown.cache.size) == ("127.0.0.1:9280", 5, 256 << 20)


def test_the_reference_shows_every_key():
    text = (EXAMPLES / "reference.yml").read_text()
    sections = (Settings, Upstream, Tls, Entry, Limits, Cache)
    keys = [field.alias or key for section in sections for key, field in section.model_fields.items()]
    assert [key for key in keys if not re.search(rf"\b{key}:", text)] == []


def test_a_file_of_the_first_format_loads_whole():
    file = Path(__file__).with_name("first_format.yml")
    written = yaml.safe_load(file.read_text())
    written["listen"] = ("127.0.0.1", 9280)
    written["limits"] |= {"timeout": 5, "max_body": 20 << 20}
    written["cache"] = {"size": 256 << 20, "ttl": 60}
    written["indices"]["products"] |= {"fields": ["embedding"], "also": [{"measure": "equal", "fields": ["sku"]}]}
    loaded = load_settings(file)
    assert loaded.model_dump(exclude_unset=True) == written
    news = loaded.indices["news-*"]
    assert (news.analyzer, news.apply_to, loaded.cache.shared) == ("auto", ["ranked", "filtered"], False)


def test_a_file_of_the_second_format_loads_whole():
    file = Path(__file__).with_name("second_format.yml")
    written = yaml.safe_load(file.read_text())
    written["listen"] = ("127.0.0.1", 9280)
    written["limits"] |= {"timeout": 5, "max_body": 20 << 20, "max_memory": 1 << 30}
    written["cache"] |= {"size": 256 << 20, "ttl": 60}
    news, products = written["indices"].values()
    for rule in (products, *products["also"], *news["and"]):
        rule["fields"] = [rule["fields"]]
    loaded = load_settings(file)
    assert loaded.model_dump(exclude_unset=True, by_alias=True) == written
    news = loaded.indices["news-*"]
    assert (news.mode, news.keep_apart.by, news.prefer, news.per) == ("apply", [], [], "list")


@pytest.mark.parametrize(
    "name",
    [
        *("Authorization", "COOKIE", "Proxy-Authorization", "es-secondary-authorization", "es-security-runas-user"),
        *("ES-Client-Authentication", "opendistro_security_impersonate_as", "x-proxy-user", "x-proxy-roles"),
        *("X-Forwarded-User", "securitytenant"),
    ],
)
def test_a_header_with_an_identity_cannot_be_ignored(load, name):
    with pytest.raises(ConfigError, match=r"d\.yml:4: .*identity"):
        load(f"cache:\n  ignore_headers:\n    - X-Trace\n    - {name}\n")


def test_a_request_that_names_another_measure_drops_the_analyzer(load):
    entry = load("indices:\n  a: {fields: x, analyzer: standard}").indices["a"]
    assert parse_options({"measure": "jaccard", "fields": "y"}).over(entry).analyzer == "standard"
    assert parse_options({"analyzer": "engine"}).over(entry).analyzer == "engine"
    assert "analyzer" not in parse_options({"measure": "equal"}).over(entry).model_fields_set
    with pytest.raises(BadRequest, match=r"\[analyzer"):
        parse_options({"measure": "equal", "analyzer": "engine"}).over(entry)


@pytest.mark.parametrize("text", ["", "# nothing\n", "limits:\nindices:\n", "---\n"])
def test_an_empty_file_or_section_is_the_defaults(load, text):
    assert load(text).model_dump() == Settings().model_dump()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends_load_the_same(load, encoding, newline):
    settings = load(SAMPLE.replace("\n", newline).encode(encoding))
    assert settings == load(SAMPLE)
    assert settings.indices["actualités-*"].fields == ["titre", "résumé"]


@pytest.mark.parametrize(
    ("content", "line", "words"),
    [
        (SAMPLE.replace("threshold", "treshold"), 6, ["indices.actualités-*.treshold", "[threshold]"]),
        (SAMPLE.replace("fields", "field"), 5, ["[fields]"]),
        ("upstraem: {}", 1, ["[upstream]"]),
        ("tls:\n  certificate: x", 2, ["[cert]"]),
        ("indices:\n  a:\n    fields: b\n    also:\n      - fields: c\n        mesure: equal", 6, ["[measure]"]),
        ("indices:\n  a:\n    fields: b\n    measure: cosin", 4, ["[cosine]"]),
        ("indices:\n  a:\n    threshold: 0.5", 2, ["needs [fields]"]),
        ("indices:\n  a: {fields: [b, c], measure: cosine}", 2, ["one vector field"]),
        ("indices:\n  a: {fields: b, measure: equal, weighting: idf}", 2, ["only jaccard"]),
        ("indices:\n  a: {fields: b, measure: cosine, analyzer: engine}", 2, ["[analyzer: engine]", "only jaccard"]),
        ("indices:\n  a: {fields: b, analyzer: english}", 2, ["analyzer", "standard"]),
        ("cache:\n  ignore_headers: X-A, X-B", 2, ["whole name"]),
        ("cache:\n  ignore_headers: ['X-Trace-*']", 2, ["whole name"]),
        (SAMPLE.replace("0.5", "0,5"), 6, ["number", "[0,5]"]),
        (SAMPLE.replace("0.5", "50"), 6, ["1", "[50]"]),
        (SAMPLE + "listen: a:1\n", 7, ["[listen] is repeated", "line 2"]),
        ("limits:\n  timeout: 5", 2, ["unit", "5s"]),
        ("cache:\n  size: 1 gigabyte", 2, ["unit", "20mb"]),
        ("listen: 9280", 1, ["HOST:PORT"]),
        ("upstream:\n  hosts:\n    - http://a:1\n    - localhost:9200", 4, ["URL"]),
        ("upstream:\n  ca_certs: absent.pem", 2, ["absent.pem"]),
        ("listen: ${DIVPLUGIN_TEST_UNSET}", 1, ["DIVPLUGIN_TEST_UNSET"]),
        (SAMPLE.encode("cp1252"), 1, ["code page", "UTF-8"]),
        ("limits:\n\ttimeout: 1s", 2, ["tab"]),
        ("limits:\n\u00a0\u00a0timeout: 1s", 2, ["no-break space"]),
        ("indices:\n  a:\n    fields: \u201cbody\u201d", 3, ["quotation mark"]),
        ("indices:\n  *: {fields: a}", 2, ["quotes"]),
        ("indices: &a {b: *a}", 1, ["nested"]),
        ("listen:\u00a0a:1\n\nworkers: 2", 1, ["no-break space"]),
        ("- listen", 1, ["mapping"]),
        ("listen: a:1\n\x1a", 2, ["U+001A"]),
    ],
)
def test_a_mistake_names_file_line_and_cause(load, content, line, words):
    with pytest.raises(ConfigError) as caught:
        load(content)
    first = str(caught.value).splitlines()[0]
    assert f"d.yml:{line}: " in first
    assert all(word in first for word in words), first


def test_a_password_in_a_url_is_refused_and_not_repeated(load):
    with pytest.raises(ConfigError, match="credentials") as caught:
        load("upstream: {hosts: ['http://me:secret@a:1']}")
    assert "secret" not in str(caught.value)


def test_the_environment_is_read_as_text(load, monkeypatch):
    monkeypatch.setenv("URL", "http://a:1")
    monkeypatch.setenv("FIELD", "x: [y] #z")
    monkeypatch.setenv("N", "3")
    settings = load(
        "workers: ${N}\nupstream: {hosts: [${URL}]}\nindices:\n  a: {fields: ['${FIELD}', '$${N}']} # ${NO}"
    )
    assert (settings.workers, settings.upstream.hosts) == (3, ["http://a:1"])
    assert settings.indices["a"].fields == ["x: [y] #z", "${N}"]


def test_names_that_yaml_would_turn_into_other_things(load):
    assert load("indices:\n  007: {fields: [no, 1.10]}").indices["007"].fields == ["no", "1.10"]


def test_anchors_and_merges(load):
    settings = load("indices:\n  a: &base {fields: x, threshold: 0.3}\n  b:\n    <<: *base\n    threshold: 0.4")
    assert (settings.indices["b"].fields, settings.indices["b"].threshold) == (["x"], 0.4)


def test_units(load):
    settings = load("limits: {timeout: 1.5m, max_body: 2KB}\ncache: {size: 0, ttl: 250ms}")
    assert (settings.limits.timeout, settings.limits.max_body, settings.cache.size, settings.cache.ttl) == (
        90,
        2048,
        0,
        0.25,
    )


def test_flags_override_the_file(load):
    settings = load("workers: 4\nupstream: {timeout: 2s}", upstream=["http://b:2/"], listen="[::1]:1", workers=2)
    assert (settings.upstream.hosts, settings.upstream.timeout) == (["http://b:2"], 2)
    assert (settings.listen, settings.workers) == (("::1", 1), 2)
    with pytest.raises(ConfigError, match="--workers"):
        load_settings(workers=0)


def test_the_first_entry_that_matches_every_name_applies(load):
    settings = load(
        "indices:\n  news-old: {enabled: false}\n  news-*: {fields: a}\n  'x, y': {fields: b}\n  '*': {fields: c}"
    )
    expected = {
        "news-old": [],
        "news-1,news-*": ["a"],
        "news-*,-news-old": ["a"],
        "y,x": ["b"],
        "news-1,x": ["c"],
        "": ["c"],
    }
    assert {expression: settings.entry_for(expression).fields for expression in expected} == expected
    assert load("indices: {news-*: {fields: a}}").entry_for("new*") is None


def test_a_request_wins_key_by_key_and_a_measure_brings_its_defaults(load):
    entry = load("indices:\n  a: {fields: x, threshold: 0.3, weighting: none, k: 5, also: [{fields: y}]}").indices["a"]

    def merged(**asked):
        options = parse_options(asked).over(entry)
        return options.fields, options.cutoff, options.weighting, options.k

    assert merged(k="7") == (["x"], 0.3, "none", 7)
    assert merged(measure="jaccard") == (["x"], 0.3, "none", 5)
    assert merged(measure="cosine", fields="v")[:2] == (["v"], 0.9)
    assert (entry.also[0].cutoff, entry.also[0].weighting) == (0.6, "idf")


@pytest.mark.parametrize(
    "asked", [{"threshold": True}, {"k": 1.5}, {"k": 0}, {"enabled": 1}, {"fields": []}, {"fields": 3}]
)
def test_values_of_the_wrong_kind_are_refused(asked):
    with pytest.raises(BadRequest, match=next(iter(asked))):
        parse_options(asked)
