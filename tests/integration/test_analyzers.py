"""The terms that the proxy finds by itself are the engine's own."""

import sys
from collections import Counter

import pytest

from divplugin._similarity.analysis.english import english_terms
from divplugin._similarity.analysis.standard import standard_terms
from tests.support import indices
from tests.support.texts import ORDINARY, counted, generated, generated_words
from tests.support.unicode_tables import SURROGATES, term_counter

SPLITTERS = {"standard": standard_terms, "english": english_terms}
# No other test node has the `english` analyzer.
analyzers = pytest.mark.parametrize("analyzer", ["standard", pytest.param("english", marks=pytest.mark.engines("os3"))])


@pytest.fixture(scope="module")
def count_terms(engine):
    with term_counter(engine) as count:
        yield count


@pytest.fixture(scope="module")
def check(count_terms):
    """Compares the texts that have terms, as the values of one document, and returns their share of all."""

    def compare(pairs, analyzer):
        ours = counted(b"\xff".join(terms for _, terms in pairs))
        theirs = Counter(count_terms([[text for text, _ in pairs]], analyzer)[0])
        if ours != theirs and len(pairs) > 1:  # name a single text
            compare(pairs[::2], analyzer)
            compare(pairs[1::2], analyzer)
        assert ours == theirs, ascii(pairs[0][0])

    def check(texts, analyzer="standard", together=100, **options):
        found = SPLITTERS[analyzer](texts, **options)
        pairs = [(text, terms) for text, terms in zip(texts, found, strict=True) if terms is not None]
        for start in range(0, len(pairs), together):
            compare(pairs[start : start + together], analyzer)
        return len(pairs) / len(texts)

    return check


@analyzers
def test_ordinary_text_of_each_script(check, analyzer):
    assert check(list(ORDINARY.values()), analyzer, together=1) == 1


@analyzers
def test_generated_text(check, analyzer, chosen_seed):
    assert check(generated(chosen_seed, 1500), analyzer) > 0.8


@pytest.mark.full
def test_much_generated_text(check, chosen_seed):
    assert check(generated(f"much {chosen_seed}", 15_000), together=500) > 0.8


@pytest.mark.engines("es9", "os3")
def test_the_best_answer_is_that_of_the_newest_engines(check, chosen_seed):
    texts = generated(f"disputed {chosen_seed}", 15_000)
    disputed = [text for text, terms in zip(texts, standard_terms(texts), strict=True) if terms is None]
    assert check(disputed, exact_only=False) == 1


@pytest.mark.engines("os3")
def test_generated_english_words(check, chosen_seed):
    assert check(generated_words(chosen_seed, 15_000), "english", together=500) == 1


@analyzers
@pytest.mark.parametrize("step", [50, pytest.param(1, marks=pytest.mark.full)])
def test_reuters(check, data_dir, analyzer, step):
    stories = list(indices.read_reuters(data_dir).values())[::step]
    assert check([story.get(field) or "" for story in stories for field in ("title", "body")], analyzer) == 1


@pytest.mark.full
def test_every_code_point(check):
    """Each on its own, doubled, between letters and between digits."""
    chars = [chr(point) for point in range(sys.maxunicode + 1) if point not in SURROGATES]
    assert check([f"{char * 2} a{char}b1{char}2" for char in chars], together=10_000) > 0.99
