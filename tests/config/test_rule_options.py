"""Caps, conditions and the other options of the list: what is refused, and what a request inherits."""

import pytest
import yaml

from divplugin._config.load import ConfigError, load_settings
from divplugin._config.options import Entry, parse_options
from divplugin._errors import BadRequest

KEY = {"measure": "equal", "fields": "seller"}
TEXT = {"fields": "body"}
NEAR = {"measure": "near", "fields": "at", "within": "3d"}
MEANINGLESS = [
    *((TEXT | {"measure": measure, "max": 2}, "measure: equal") for measure in ("jaccard", "containment", "cosine")),
    (TEXT | {"also": [TEXT | {"max": 2}]}, "measure: equal"),
    (KEY | {"max": 2, "and": [TEXT]}, "compares no pairs"),
    (KEY | {"max": 2, "threshold": 1}, "threshold: 1"),
    *((KEY | {"max": most}, "max") for most in (0, 101, 1.5, True)),
    (TEXT | {"and": [KEY] * 5}, "and"),
    (TEXT | {"and": [{"measure": "equal"}]}, "needs [fields]"),
    (TEXT | {"and": [KEY | {"max": 2}]}, "max"),
    (TEXT | {"and": [KEY | {"and": [TEXT]}]}, "and"),
    (TEXT | {"and": [KEY | {"weighting": "idf"}]}, "only jaccard and containment"),
    (TEXT | {"and": [KEY | {"analyzer": "standard"}]}, "only jaccard and containment"),
    (TEXT | {"and": [{"measure": "cosine", "fields": ["a", "b"]}]}, "one vector field"),
    (TEXT | {"conditions": [KEY]}, "conditions"),
    (TEXT | {"also": [KEY | {"keep_top": 1}]}, "keep_top"),
    *((TEXT | {"keep_top": count}, "keep_top") for count in (-1, 101, True)),
    (TEXT | {"total": "unique"}, "distinct"),
    (TEXT | {"per": "page"}, "measure: equal"),
    (KEY | {"per": "page", "and": [TEXT]}, "compares no pairs"),
    (KEY | {"per": "pages"}, "did you mean [page]"),
    (NEAR | {"within": None}, "within"),
    ({"measure": "near", "fields": "at"}, "needs [within]"),
    (TEXT | {"and": [{"measure": "near", "fields": "at"}]}, "needs [within]"),
    *((NEAR | {"within": within}, "for a distance") for within in ("3 days", "1M", -1, True, "m", [1], "nan")),
    (NEAR | {"fields": ["a", "b"]}, "near takes one"),
    (NEAR | {"threshold": 0.5}, "by [within] alone"),
    (TEXT | {"within": 3}, "measure: near"),
    (TEXT | {"keep_apart": ["number"]}, "did you mean [numbers]"),
    (TEXT | {"keep_apart": True}, "query, numbers"),
    (TEXT | {"keep_apart": {"fields": "body"}}, "by] is required"),
    (TEXT | {"keep_apart": {"by": "query", "field": "body"}}, "did you mean [fields]"),
    (KEY | {"keep_apart": {"by": "query", "fields": "body"}}, "parts only what"),
    ({"measure": "cosine", "fields": "v", "keep_apart": ["query"]}, "{by: [query], fields: [...]}"),
    *((TEXT | {"prefer": prefer}, "{date: desc}") for prefer in ("date", ["date"], {}, {"a": "asc", "b": "asc"})),
    (TEXT | {"prefer": [{"date": "descending"}]}, "did you mean [desc]"),
    (TEXT | {"prefer": [{"": "desc"}]}, "should not be empty"),
    (TEXT | {"prefer": [{name: "asc"} for name in "abcde"]}, "at most 4"),
    (TEXT | {"prefer": [{"a": "asc"}, {"a": "desc"}]}, "each field once"),
    (KEY | {"max": 2, "prefer": {"a": "asc"}}, "only caps"),
]


def refusal_of_file(folder, entry):
    (folder / "d.yml").write_text(yaml.safe_dump({"indices": {"a": entry}}))
    with pytest.raises(ConfigError) as caught:
        load_settings(folder / "d.yml")
    return str(caught.value).partition("d.yml")[2]


def refusal_of_request(options, entry=None):
    with pytest.raises(BadRequest, match=r"ext\.diversify") as caught:
        parse_options(options).over(entry and Entry.model_validate(entry))
    return str(caught.value)


@pytest.mark.parametrize(("options", "reason"), MEANINGLESS)
def test_what_has_no_meaning_is_refused_with_the_reason(tmp_path, options, reason):
    assert reason in refusal_of_file(tmp_path, options)
    assert reason in refusal_of_request(options)


def test_each_place_refuses_the_keys_of_the_other(tmp_path):
    assert "belongs in a request" in refusal_of_file(tmp_path, TEXT | {"hide_like": ["a"]})
    assert "belongs in a request" in refusal_of_file(tmp_path, TEXT | {"keep_apart": "query", "query_text": "a"})
    assert "belongs in an entry" in refusal_of_request(TEXT | {"apply_to": ["templates"]})


@pytest.mark.parametrize("names", [list(map(str, range(101))), [""], [None], [1.5], [True], {"id": "a"}], ids=type)
def test_hide_like_takes_up_to_100_ids(names):
    assert "hide_like" in refusal_of_request(TEXT | {"hide_like": names})


def test_a_request_cannot_make_its_entry_meaningless():
    assert "compares no pairs" in refusal_of_request({"and": [TEXT]}, KEY | {"max": 2})
    assert "compares no pairs" in refusal_of_request({"max": 2}, KEY | {"and": [TEXT]})
    assert "measure: equal" in refusal_of_request({"max": 2}, TEXT)


def test_mode_sample_and_name_belong_to_an_entry(tmp_path):
    for key in ({"mode": "report"}, {"sample": 1}, {"name": "a"}):
        assert "belongs in an entry" in refusal_of_request(TEXT | key)
    assert "only [mode: report] uses" in refusal_of_file(tmp_path, TEXT | {"sample": 0.5})
    assert "sample" in refusal_of_file(tmp_path, TEXT | {"mode": "report", "sample": 10})


def test_each_entry_has_a_name_of_its_own(tmp_path):
    path = tmp_path / "d.yml"
    path.write_text("indices: {b: {fields: x}, a: {fields: x, name: news}, c: {enabled: false}}")
    assert [entry.name for entry in load_settings(path).indices.values()] == ["1", "news", "3"]
    path.write_text("indices: {a: {fields: x, name: 2}, b: {fields: x}}")
    with pytest.raises(ConfigError, match=r"name \[2\] for both \[a\] and \[b\]"):
        load_settings(path)


def test_the_largest_values_are_taken():
    options = KEY | {"max": 100, "keep_top": 100, "hide_like": list(range(100)), "also": [TEXT | {"and": [KEY] * 4}]}
    asked = parse_options(options)
    assert (asked.over(None).max, len(asked.over(None).comparisons), asked.hide_like[99]) == (100, 6, "99")


def test_a_request_that_names_another_measure_drops_the_cap_and_the_threshold():
    entry = Entry.model_validate(KEY | {"max": 3, "threshold": 0.5, "keep_top": 1, "also": [KEY | {"max": 2}]})
    same, other = (parse_options({"measure": measure}).over(entry) for measure in ("equal", "containment"))
    assert (same.max, same.cutoff) == (3, 0.5)
    assert (other.max, other.cutoff, other.keep_top, other.also[0].max) == (1, 0.8, 1, 2)


def test_conditions_are_inherited_until_the_request_has_its_own():
    entry = Entry.model_validate(TEXT | {"and": [TEXT | {"measure": "containment"}]})
    assert [condition.cutoff for condition in parse_options({}).over(entry).conditions] == [0.8]
    assert parse_options({"and": []}).over(entry).conditions == []


def test_a_request_that_replaces_the_rules_keeps_what_still_applies_of_its_entry():
    entry = Entry.model_validate(TEXT | {"keep_apart": "numbers", "prefer": {"at": "desc"}})

    def read_for(options):
        return [(each.use, *each.fields) for each in parse_options(options).over(entry).inputs[1:]]

    assert read_for({"fields": "title"}) == [("keep_apart", "title"), ("prefer", "at")]
    assert read_for({"measure": "cosine", "fields": "v"}) == [("keep_apart", "body"), ("prefer", "at")]
    assert read_for(KEY) == [("prefer", "at")]
    assert read_for(KEY | {"max": 2}) == read_for({"keep_apart": [], "prefer": []}) == []


def test_another_measure_drops_within_and_per():
    for entry in (NEAR, KEY | {"per": "page"}):
        merged = parse_options(TEXT | {"measure": "jaccard"}).over(Entry.model_validate(entry))
        assert (merged.within, merged.per) == (None, "list")
