"""A page is optimal only with every fact."""

from itertools import combinations

from divplugin._search.proof import Fact, why_not_optimal


def test_any_missing_fact_gives_a_reason():
    for size in range(len(Fact)):
        assert all(why_not_optimal(facts) for facts in combinations(Fact, size))
    assert why_not_optimal(set(Fact)) is None
