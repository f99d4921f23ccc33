"""The table of known weights, and how they expire."""

import math
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from divplugin._cluster.fields.frequencies import Counts
from divplugin._features.text.idf_table import EMPTY

TTL = 100_000.0
SOME = [0, 1, 2, 77, 2**63, 2**64 - 2]


def counted(table, frequencies, now, ttl=TTL):
    terms = sorted(frequencies)
    counts = Counts(1000, np.array([frequencies[term] for term in terms], float))
    return table.plus(np.array(terms, np.uint64), counts, ttl, now)


@given(st.lists(st.dictionaries(st.sampled_from(SOME), st.integers(0, 900), min_size=1), max_size=5))
def test_a_term_weighs_what_was_counted_last(counts):
    table, latest, now = EMPTY, {}, time.monotonic()
    for frequencies in counts:
        table, latest = counted(table, frequencies, now), latest | frequencies
    expected = [math.log(1000 / (latest[term] + 1)) if term in latest else 0 for term in SOME]
    assert table.of(np.array(SOME, np.uint64), now) == pytest.approx(expected, abs=1e-9)
    assert len(table.terms) == len(latest) + 1


def test_terms_that_were_counted_together_expire_apart_and_within_the_ttl():
    now, terms = time.monotonic(), np.arange(4000, dtype=np.uint64)
    table = counted(EMPTY, dict.fromkeys(range(4000), 1), now)
    alive = [np.count_nonzero(table.of(terms, now + TTL * age)) / 4000 for age in (0.74, 0.8, 0.9, 0.95, 1.01)]
    assert alive == pytest.approx([1, 0.8, 0.4, 0.2, 0], abs=0.07)
    assert (alive[0], alive[-1]) == (1, 0)


def test_a_count_drops_the_terms_that_have_expired():
    now = time.monotonic()
    table = counted(counted(EMPTY, {1: 5, 2: 5}, now), {3: 5}, now + 2 * TTL)
    assert table.terms[:-1].tolist() == [3]


def test_a_search_keeps_what_it_counted_even_without_a_cache():
    began = time.monotonic()
    table = counted(counted(EMPTY, {1: 5}, began, ttl=0), {2: 5}, began, ttl=0)
    assert table.of(np.array([1, 2], np.uint64), began).all()
