"""`divplugin tune`, as a user runs it."""

import json
import os
import pty
import subprocess
import sys

import pytest
import yaml

from divplugin._config.load import load_settings
from tests.support import misfits
from tests.support.commands import run
from tests.support.corpus import ids, vector_settings
from tests.support.indices import make_index as make_index_on
from tests.support.misfits import properties, stories
from tests.support.numbered import KEYWORD, TEXT
from tests.support.watched import endpoint

pytestmark = [pytest.mark.full, pytest.mark.engines("es8", "os3")]

BODY = {"apply_to": ["ranked"], "fields": "body"}


@pytest.fixture
def tune(tmp_path, engine):
    """Runs it with these entries and queries. Gives what it prints, or with `--json` its entries."""

    def tuned(*flags, entries=None, queries=None, url=engine.url, status=0):
        if entries:
            (tmp_path / "d.yml").write_text(yaml.safe_dump({"indices": entries}, sort_keys=False))
            flags += ("--config", tmp_path / "d.yml")
        if queries is not None:
            (tmp_path / "q.txt").write_bytes(queries if isinstance(queries, bytes) else "\n".join(queries).encode())
            flags += ("--queries", tmp_path / "q.txt")
        done = run("tune", "--upstream", url, *flags)
        assert (done.returncode, "Traceback" in done.stderr) == (status, False), done.stderr + done.stdout
        return json.loads(done.stdout)["entries"] if "--json" in flags else done.stdout + done.stderr

    return tuned


@pytest.fixture(scope="module")
def news(make_index):
    """Half of the stories have copies."""
    docs = stories(150) + stories(300, copies=1)[50:]
    docs = [doc | {"published": f"2026-03-{1 + n % 28:02}", "topic": "abc"[n % 3]} for n, doc in enumerate(docs)]
    return make_index(docs, properties(body=TEXT, published={"type": "date"}, topic=KEYWORD))


def some_queries(count):
    return [" ".join(doc["body"].split()[:2]) for doc in stories(count, copies=1)]


def test_it_tells_what_the_proxy_would_do_and_only_reads(tune, start_proxy, tap, plain, news):
    entry, queries = BODY | {"threshold": 0.5}, [*some_queries(20), "absent"]
    [tuned] = tune("--json", entries={news: entry}, queries=queries, url=tap.url)
    http, bodies = start_proxy(indices={news: entry}).http, [{"query": {"match": {"body": q}}} for q in queries]
    pages = [(ids(plain(news, body)), ids(http.ok("POST", f"/{news}/_search", body))) for body in bodies]
    assert (tuned["index"], tuned["searches"], tuned["notes"]) == (news, 21, [])
    assert 0 < tuned["changed"] == pytest.approx(sum(old != new for old, new in pages) / 21, abs=1e-4)
    assert tuned["hidden"] == sum(len({*old} - {*new}) for old, new in pages)
    assert tuned["suggested"] == entry | {"keep_apart": ["query", "negation"]}
    assert {"threshold: 0.4", "threshold: 0.6", "weighting: none", "keep_apart with numbers"} < tuned[
        "variations"
    ].keys()
    for side, similar in (("similar", True), ("not_similar", False)):
        gaps = [call["similarity"] - 0.5 for call in tuned[side]]
        assert (len(gaps), gaps, {gap > 0 for gap in gaps}) == (10, sorted(gaps, key=abs), {similar})
    assert all(text.startswith("outlet") for side, text in tuned["similar"][0]["words"] if side != "both")
    reading = {"_search", "_field_caps", "mappings", "_mtermvectors", "_termvectors", "_pit", "point_in_time"}
    assert {endpoint(request) for request in tap.requests} <= reading


def test_the_entry_that_it_prints_can_be_pasted(tune, tmp_path, news):
    text = tune("--index", news, queries=some_queries(5))
    (tmp_path / "pasted.yml").write_text(text[text.index("indices:") :])
    entry = load_settings(tmp_path / "pasted.yml").entry_for(news)
    assert (entry.fields, entry.apply_to, entry.prefer, entry.keep_top) == (
        ["body"],
        ["ranked"],
        [{"published": "desc"}],
        0,
    )
    assert ("[-outlet" in text, "{+outlet" in text, text.count("    # ") >= 5) == (True, True, True)


def test_a_suggestion_keeps_all_that_an_entry_says(tune, news):
    near = {"measure": "near", "fields": "published", "within": "30d"}
    entry = BODY | {"and": [near], "keep_apart": ["numbers"], "prefer": [{"topic": "asc"}], "name": "wire"}
    entry |= {
        "also": [{"measure": "equal", "fields": "topic", "max": 9, "per": "page"}],
        "mode": "report",
        "sample": 0.5,
    }
    assert tune("--json", entries={news: entry}, queries=some_queries(3))[0]["suggested"] == entry


@pytest.mark.engines("es8")
def test_without_copies_there_is_nothing_to_gain(tune, make_index):
    index = make_index(stories(200, copies=1), properties(body=TEXT))
    [tuned] = tune("--json", "--index", index)
    assert (tuned["searches"] > 50, tuned["changed"], tuned["suggested"]) == (True, 0, None)
    assert "nothing to gain" in tune(entries={index: BODY}, queries=["w1x1"])


@pytest.mark.parametrize(
    ("corpus", "entry", "queries", "expected"),
    [
        (misfits.as_keyword(True), None, some_queries(4), {"fields": "body.analyzed"}),
        (misfits.as_keyword(False), BODY, None, {"analyzer": "standard", "weighting": "none"}),
        (misfits.of_two_kinds(True), None, some_queries(4), {"fields": "_all_text"}),
        (misfits.with_spam(), None, None, {"fields": "body", "weighting": "none"}),
    ],
    ids=["sub-field", "keyword", "copy_to", "spam"],
)
def test_the_suggestion_has_the_cure(tune, make_index, corpus, entry, queries, expected):
    index = make_index(*corpus)
    [tuned] = tune("--json", "--index", index, entries=entry and {index: entry}, queries=queries)
    assert expected.items() <= tuned["suggested"].items(), tuned["notes"]


@pytest.mark.engines("es8")
def test_pages_that_share_only_a_menu_have_nothing_to_gain(tune, make_index):
    [tuned] = tune("--json", entries={make_index(*misfits.crawled(True)): BODY})
    assert (tuned["changed"] > 0, "[content]" in tuned["notes"][0], tuned["suggested"]) == (True, True, None)


def test_the_threshold_for_vectors_follows_the_model(tune, engine, make_index):
    index = make_index(*misfits.embedded(engine, 2.5), vector_settings(engine))
    for entries in (None, {index: {"measure": "cosine", "fields": "vec"}}):
        [tuned] = tune("--json", "--index", index, entries=entries)
        assert (tuned["searches"], tuned["suggested"]["threshold"]) == (100, pytest.approx(0.986, abs=0.003))


def test_it_names_the_kind_and_the_name_that_have_no_entry(tune, engine, make_index, news):
    by_date = [json.dumps({"query": {"match": {"body": q}}, "sort": [{"published": "desc"}]}) for q in some_queries(5)]
    [tuned] = tune("--json", entries={news: BODY}, queries=by_date)
    assert (tuned["changed"], tuned["suggested"]["apply_to"]) == (0, ["ranked", "sorted"])
    assert "5 of 5 searches are of the kind [sorted]" in tuned["notes"][0]
    other = make_index(stories(30), properties(body=TEXT))
    engine.http.ok("PUT", f"/{other}/_alias/read-{other}")
    for name in (f"{news},{other}", f"read-{other}"):
        [tuned] = tune("--json", "--index", name, entries={news: BODY, other: BODY}, queries=["w1x1"])
        assert f"[{name}] has no entry" in tuned["notes"][0]


@pytest.mark.engines("es8")
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_queries_are_read_as_people_save_them(tune, news, encoding):
    text = 'w1x1 caf\u00e9\r\n\r\n  \r\n{"query": {"match": {"body": "w2x2"}}}\r\n'
    assert tune("--json", entries={news: BODY}, queries=text.encode(encoding))[0]["searches"] == 2


@pytest.mark.engines("es8")
@pytest.mark.parametrize(
    ("queries", "message"),
    [
        (b'a\n\n{"query": \n', "q.txt:3: is not a search body"),
        (b'a\n{"query": {"mtch": {}}}', "q.txt:2: the cluster answered 400"),
        (b'{"query": {"match": {"body": "a"}}, "size": -1}', "q.txt:1: the cluster answered 400"),
        (b'{"ext": {"diversify": {"treshold": 1}}}', "q.txt:1: unknown key"),
        (b"a\ncaf\xe9\n", "q.txt:2: the byte 0xe9"),
        (b"\n\n", "has no query"),
    ],
)
def test_a_bad_line_is_named_by_its_number(tune, news, queries, message):
    assert message in tune(entries={news: BODY}, queries=queries, status=1)


@pytest.mark.engines("es8")
def test_what_cannot_be_tried_says_why(tune, make_index, news):
    assert "--index NAME" in tune(status=1)
    entries = {"absent": BODY, make_index([], properties(body=TEXT)): BODY, news: BODY | {"fields": "bdy"}}
    notes = [tuned["notes"][0] for tuned in tune("--json", entries=entries, status=1)]
    assert [part in note for part, note in zip(("create the index", "no document", "[bdy]"), notes, strict=True)] == [
        True
    ] * 3


@pytest.mark.engines("es8")
def test_on_a_terminal_it_shows_progress_and_documents_stay_text(engine, make_index):
    marks = ["\x1b]0;title\x07", "[bold]x[/red]", ":smile:\u202e"]
    docs = {f"{n}{marks[n % 3]}": {"body": f"{doc['body']} {marks[n % 3]}"} for n, doc in enumerate(stories(9))}
    command = [sys.executable, "-m", "divplugin", "tune", "--upstream", engine.url, "--index", make_index(docs)]
    ours, theirs = pty.openpty()
    with subprocess.Popen(command, stdout=theirs, stderr=theirs, env=os.environ | {"TERM": "xterm"}) as process:
        os.close(theirs)
        shown = b""
        with pytest.raises(OSError, match="Input/output"):  # when the other end closes
            while chunk := os.read(ours, 1 << 16):
                shown += chunk
    os.close(ours)
    text = shown.decode()
    assert (process.returncode, "\x1b[3" in text, "/" in text.partition("Searches")[0]) == (0, True, True)
    assert ("\x07" in text, "\u202e" in text) == (False, False)
    assert all(mark in text for mark in (r"\x1b]0;title\x07", "[bold]x[/red]", r":smile:\u202e"))


def test_it_needs_only_read(tmp_path, secure_engine):
    index = make_index_on(secure_engine.http, *misfits.of_two_kinds(True))
    key = secure_engine.api_key({"indices": [{"names": [index], "privileges": ["read"]}]})["Authorization"].split()[1]
    upstream = {"hosts": [secure_engine.url], "ca_certs": str(secure_engine.ca_path)}
    (tmp_path / "d.yml").write_text(yaml.safe_dump({"upstream": upstream}))
    (tmp_path / "q.txt").write_text("\n".join(some_queries(4)))
    files = ("--config", tmp_path / "d.yml", "--queries", tmp_path / "q.txt")
    done = run("tune", *files, "--index", index, "--json", "--api-key", key)
    [tuned] = json.loads(done.stdout)["entries"]
    assert (tuned["suggested"]["fields"], tuned["changed"] > 0.5, tuned["notes"]) == ("_all_text", True, [])
