"""Fuzzing of what reads requests: it gives the right answer or a clear refusal, and nothing else."""

import fnmatch
import json
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from divplugin import _json
from divplugin._config.document import Document, LineError
from divplugin._config.options import Options, parse_options
from divplugin._errors import BadRequest
from divplugin._proxy.routes.outline import Outliner
from divplugin._wildcard import matches

TRICKY = st.text('ab"\\/*{}[],:\n é', max_size=6)
VALUES = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-(2**62), 2**62)
    | st.floats(allow_nan=False, allow_infinity=False)
    | TRICKY,
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(TRICKY | st.sampled_from(["fields", "measure"]), inner, max_size=3)
    ),
    max_leaves=8,
)
OBJECTS = st.dictionaries(TRICKY | st.just("ext"), VALUES, max_size=4)
COMMENTS = st.sampled_from(["", " ", '/* "{, */', "/**/", '// }" \n'])


def commented(document, comment):
    return (comment + json.dumps(document, separators=(f"{comment},{comment}", f":{comment}"))).encode()


@settings(max_examples=300)
@given(st.dictionaries(st.sampled_from([*Options.model_fields, "x"]), VALUES, max_size=3) | VALUES)
def test_any_option_is_taken_or_refused_by_name(value):
    try:
        options = parse_options(value).over(None)
    except BadRequest as error:
        assert "ext.diversify" in str(error)
    else:
        assert options.fields or not options.enabled


@given(OBJECTS, COMMENTS)
def test_comments_are_read_past(document, comment):
    assert json.loads(_json.encode(_json.read_object(commented(document, comment)))) == document


@pytest.mark.parametrize(
    "text", [b'{"a": 1, "a": 1}', b"{} /* open", b'{"a": "/*', b'/"' * 200_000, b"{} " + b"/* " * 200_000], ids=range(5)
)
def test_what_the_engines_refuse_is_refused(text):
    with pytest.raises(_json.MALFORMED):
        _json.read_object(text)


@settings(max_examples=300)
@given(st.lists(OBJECTS, max_size=3), COMMENTS, st.integers(1, 9))
def test_an_outline_is_the_same_in_any_chunks(documents, comment, step):
    text, outliner = b"\n".join(commented(document, comment) for document in documents), Outliner()
    outlines = [outline for at in range(0, len(text), step) for outline in outliner.feed(text[at : at + step])]
    assert [json.loads(_json.encode(outline.members)) for outline in outlines] == documents
    for outline in outlines:
        if "ext" in outline.members:
            assert list(_json.read_object(b"{" + text[slice(*outline.ext)] + b"\n}")) == ["ext"]


@given(st.text('{}[]",:\\/*\n a1', max_size=40))
def test_any_bytes_can_be_outlined(text):
    assert len(list(Outliner().feed(text.encode()))) <= text.count("}") + text.count("]")


@settings(max_examples=300)
@given(st.text("ab:-[]{}&*!|>?'\"#$\n\t <%@,", max_size=30).map(str.encode) | st.binary(max_size=12))
def test_any_file_is_read_or_refused_by_line(raw):
    with suppress(LineError):
        assert isinstance(Document(raw, {}).data, dict | list | str | None)


@given(st.text("ab*", max_size=6), st.text("ab", max_size=6))
def test_wildcards(pattern, name):
    assert matches(pattern, name) == fnmatch.fnmatchcase(name, pattern)
