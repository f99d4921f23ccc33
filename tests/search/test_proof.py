"""A page is optimal only with every fact."""

from itertools import combinations
from typing import get_args

from divplugin._search.proof import Fact, Reason, those_that_hold, why_not_optimal


def test_any_missing_fact_gives_a_reason():
    for size in range(len(Fact)):
        assert all(why_not_optimal(facts) for facts in combinations(Fact, size))
    assert why_not_optimal(set(Fact)) is None


def test_a_fact_is_established_only_if_its_claim_holds():
    for failed in Fact:
        assert those_that_hold({fact: fact is not failed for fact in Fact}) == set(Fact) - {failed}


def test_every_reason_is_that_of_some_fact():
    assert {why_not_optimal(set(Fact) - {fact}) for fact in Fact} == set(get_args(Reason))
