"""What `check` says of an entry that will not work, and that it says nothing of one that will."""

import pytest

from tests.support import misfits
from tests.support.commands import check, lines
from tests.support.corpus import vector_settings
from tests.support.misfits import properties, stories
from tests.support.numbered import KEYWORD, TEXT

pytestmark = [pytest.mark.full, pytest.mark.engines("es7", "es8", "os3")]

RANKED, BODY = {"apply_to": ["ranked"]}, {"fields": "body"}
CAP = {"measure": "equal", "fields": "seller", "max": 2}


def notes_on(tmp_path, engine, entries):
    """The notes on each of these entries, which must be all that is amiss."""
    entries = {name: RANKED | entry for name, entry in entries.items()}
    done = check(tmp_path, [engine.url], entries)
    assert done.returncode == 0, done.stdout
    return [" ".join(line for line in lines(done, "note") if f"indices [{name}]" in line) for name in entries]


def test_each_entry_that_does_nothing_or_harm_has_a_note_with_its_cure(tmp_path, engine, make_index):
    cases = [
        (misfits.as_keyword(True), BODY, ["only equal strings", "[body.analyzed]"]),
        (misfits.as_keyword(False), BODY, ["analyzer: standard with weighting: none"]),
        (misfits.of_two_kinds(True), {"fields": "blog_body"}, ["50%", "share no compared field", "[_all_text]"]),
        (misfits.of_two_kinds(False), {"fields": ["blog_body", "event_body"]}, ["share no compared field", "copy_to"]),
        (misfits.with_spam(), BODY, ["1%", "prize", "weighting: none"]),
        (misfits.crawled(True), BODY, ["home news sport", "compare [content]"]),
        (misfits.crawled(False), BODY | {"weighting": "none"}, ["home news sport", "a field of its own"]),
        (misfits.shop(lambda n: {"seller": f"s{n}"} if n % 20 == 0 else {}), CAP, ["5% of 300", "15 different"]),
        (misfits.shop(lambda n: {"seller": "abc"[n % 3]}), BODY | {"also": [CAP]}, ["100%", "3 different", "only 6"]),
        (
            misfits.embedded(engine, 2.5),
            {"measure": "cosine", "fields": "vec"},
            ["% of random pairs", "threshold: 0.98"],
        ),
    ]
    entries = {make_index(*corpus, vector_settings(engine)): entry for corpus, entry, _ in cases}
    for note, (*_, parts) in zip(notes_on(tmp_path, engine, entries), cases, strict=True):
        assert [part for part in parts if part not in note] == [], note


def test_a_sound_entry_has_no_note(tmp_path, engine, make_index):
    tags = [{"body": [f"t{n}", f"t{n + 1}"]} for n in range(60)], properties(body=KEYWORD)
    cases = [
        ((stories(), properties(body=TEXT)), BODY | {"keep_apart": ["query"]}),
        (([], properties(body=TEXT)), BODY),
        (tags, BODY),
        (misfits.as_keyword(True), {"fields": "body.analyzed"}),
        (misfits.as_keyword(False), BODY | {"analyzer": "standard", "weighting": "none"}),
        (misfits.of_two_kinds(True), {"fields": "_all_text"}),
        (misfits.with_spam(), BODY | {"weighting": "none"}),
        (misfits.crawled(True), {"fields": "content"}),
        (misfits.shop(lambda n: {"seller": f"s{n % 30}"}), CAP),
        (misfits.shop(lambda n: {"seller": "a"}), BODY | {"and": [{"measure": "equal", "fields": "seller"}]}),
        (misfits.embedded(engine, 0), {"measure": "cosine", "fields": "vec"}),
        (misfits.embedded(engine, 2.5), {"measure": "cosine", "fields": "vec", "threshold": 0.985}),
    ]
    entries = {make_index(*corpus, vector_settings(engine)): entry for corpus, entry in cases}
    assert notes_on(tmp_path, engine, entries) == [""] * len(cases)
    assert check(tmp_path, [engine.url], {min(entries): RANKED | entries[min(entries)]}, "--strict").returncode == 0


def test_an_alias_without_an_entry_and_an_index_without_the_field_are_named(tmp_path, engine, make_index):
    name, other = (make_index(stories(30, field=field), properties(**{field: TEXT})) for field in ("body", "text"))
    engine.http.ok("PUT", f"/{name}/_alias/read-{name}")
    [note] = notes_on(tmp_path, engine, {f"{name},{other}": BODY})
    assert f"alias [read-{name}] has no entry" in note
    assert f"[{other}] has none of [body]" in note
    assert notes_on(tmp_path, engine, {f"{name},read-{name}": BODY}) == [""]
    assert check(tmp_path, [engine.url], {name: RANKED | BODY}, "--strict").returncode == 1


def test_reuters_has_no_note(tmp_path, engine, reuters):
    assert notes_on(tmp_path, engine, {reuters(): {"fields": ["title", "body"], "threshold": 0.5}}) == [""]
