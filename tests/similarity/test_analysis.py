"""Known cases of the analyzers. tests/integration/test_analyzers.py holds them against the engines."""

import subprocess
import sys
from collections import Counter

import pytest

from divplugin._similarity.analysis import any_script, characters, english, grammar, in_place
from divplugin._similarity.analysis.english import english_terms
from divplugin._similarity.analysis.standard import standard_terms
from tests.support.texts import ORDINARY, counted, generated

# ruff: noqa: RUF001


@pytest.mark.parametrize(
    ("text", "terms"),
    [
        ("The the U.S.A. isn't", "the the u.s.a isn't"),
        ("a:b 1:2 a,b 1,2 1;2 a.1 1.a a..b", "a:b 1 2 a b 1,2 1;2 a 1 1 a a b"),
        ("_ __ _a a_ a_.b _1", "_a a_ a_ b _1"),
        ("a\0b\1c", "a b c"),
        ("It’s “CAFÉ”—really, in a text that is otherwise ASCII", "it’s café really in a text that is otherwise ascii"),
        ("İSTANBUL ΟΔΟΣ Ⱥ 𐐀", "istanbul οδοσ ⱥ 𐐨"),
        ("e\u0301.\u0301a \u0301b", "e\u0301.\u0301a b"),
        ('צה"ל ג\' a"b', "צה\"ל ג' a b"),
        ("中国のコーヒーabc한국 ア_a", "中 国 の コーヒー abc한국 ア_a"),
        ("ภาษาไทยabc \u0e31ก", "ภาษาไทย abc \u0e31ก"),
        ("a😀😀👍🏽 👨\u200d👩 🇫🇷🇩 #\ufe0f\u20e3 # ©", "a 😀 😀 👍🏽 👨\u200d👩 🇫🇷 #\ufe0f\u20e3 ©"),
        pytest.param("a" * 255, "a" * 255, id="longest"),
        pytest.param("a" * 256, "a" * 255 + " a", id="too long"),
        pytest.param("a" * 254 + ".b", "a" * 254 + " b", id="cut at a dot"),
        pytest.param("𐐨" * 128, "𐐨" * 127 + " 𐐨", id="counted in UTF-16"),
        pytest.param("_" * 300 + "a", "_" * 254 + "a", id="long connector"),
    ],
)
def test_standard(text, terms):
    assert counted(standard_terms([text])[0]) == Counter(terms.split())


@pytest.mark.parametrize("split", [standard_terms, english_terms])
def test_no_terms(split):
    assert split([]) == []
    assert split(["", " ", "...", "___", "—", "\u0301", "\0"]) == [b""] * 7


@pytest.mark.parametrize(
    ("text", "newest"), [("a\ud800b", "a b"), ("a\u02c2b", "a\u02c2b"), ("\u1c90", "\u10d0"), ("a🏽", "a🏽")]
)
def test_where_the_engines_differ_only_that_text_has_no_answer(text, newest):
    for split in (standard_terms, english_terms):
        assert split(["ж", text, "b", "b " * 50 + text, "ж"]) == ["ж".encode(), None, b"b", None, "ж".encode()]
    assert counted(standard_terms([text], exact_only=False)[0]) == Counter(newest.split())


@pytest.mark.parametrize("script", ORDINARY)
def test_ordinary_text_is_vouched_for(script):
    assert standard_terms([ORDINARY[script]])[0]


def test_the_short_cuts_agree_with_the_grammar():
    texts = generated("short cuts", 3000)
    overwritten = in_place.split([text.encode() for text in texts])
    assert sum(terms is not None for terms in overwritten) > 500
    for text, *found in zip(texts, overwritten, any_script.split(texts, exact_only=False), strict=True):
        points = characters.code_points(text)
        classes, lowered = characters.look_up(points)
        tokens = grammar.tokens((classes % characters.DISPUTED).tobytes(), points)
        expected = Counter(characters.utf8(lowered[start:end]).decode() for start, end in tokens)
        assert all(counted(terms) == expected for terms in found if terms is not None), ascii(text)


def test_a_text_has_the_same_terms_in_any_batch():
    texts = generated("batches", 1500)
    together = [terms and counted(terms) for terms in standard_terms(texts)]
    assert together == [terms and counted(terms) for text in texts for terms in standard_terms([text])]


def test_ascii_needs_no_table_of_unicode():
    code = f"import sys, {english.__name__} as it; it.english_terms(['a b']); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert characters.__name__ in modules
    assert "divplugin._similarity.analysis.ranges" not in modules


@pytest.mark.parametrize(
    ("text", "terms"),
    [
        ("The BANK'S bank’s banks' it's", "bank bank bank"),
        (
            "caresses ponies feed agreed sized falling filing happy sky",
            "caress poni feed agre size fall file happi sky",
        ),
        ("relational electrical adoption opinion controlling cease", "relat electr adopt opinion control ceas"),
        ("plastered bled motoring sing conflated troubled", "plaster bled motor sing conflat troubl"),
        ("hopping tanned hissing fizzed failing hoping snowing boxed", "hop tan hiss fizz fail hope snow box"),
        ("stopped slipping probate rate hope ties caress roll", "stop slip probat rate hope ti caress roll"),
        ("us possibly archaeology", "us possibl archaeolog"),
        ("cafés 𐐨s éы", "café 𐐨 éы"),
    ],
)
def test_english(text, terms):
    assert counted(english_terms([text])[0]) == Counter(terms.split())


def test_the_cache_of_stems_is_bounded(monkeypatch):
    monkeypatch.setattr(english, "_MOST_CACHED", 10)
    terms = english_terms([" ".join(f"{number}cats" for number in range(100))])[0]
    assert counted(terms) == Counter(f"{number}cat" for number in range(100))
    assert len(english._STEMS) <= 10
