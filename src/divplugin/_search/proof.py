"""The one place that decides whether a page is `optimal`.

Each step of a search hands in the facts that it established. A page is optimal only if all are there; otherwise the
first that is missing gives the reason.
"""

from collections.abc import Collection
from enum import IntEnum, auto
from typing import Literal

Reason = Literal["window", "sorted", "greedy", "max_depth", "timeout", "partial", "error"]


class Fact(IntEnum):
    # From reading
    EVERY_SHARD_ANSWERED = auto()
    RANKING_IS_FIXED = auto()  # the hits, and their scores, are known not to depend on how many were asked for
    RANKED_BY_SCORE = auto()
    # From getting features
    EVERY_VALUE_KNOWN = auto()  # each compared value is in hand, or known to be absent from its document
    EVERY_SHARD_COUNTED = auto()  # in the frequencies of terms
    # From selecting
    FINISHED_IN_TIME = auto()
    READ_DEEP_ENOUGH = auto()  # limits.max_depth did not end the reading too soon
    NO_BETTER_SET = auto()


_REASON_WITHOUT: dict[Fact, Reason] = {
    Fact.EVERY_VALUE_KNOWN: "error",
    Fact.EVERY_SHARD_ANSWERED: "partial",
    Fact.EVERY_SHARD_COUNTED: "partial",
    Fact.FINISHED_IN_TIME: "timeout",
    Fact.READ_DEEP_ENOUGH: "max_depth",
    Fact.RANKING_IS_FIXED: "window",
    Fact.RANKED_BY_SCORE: "sorted",
    Fact.NO_BETTER_SET: "greedy",
}


def why_not_optimal(established: Collection[Fact]) -> Reason | None:
    """None means that the page is optimal.

    >>> why_not_optimal(set()), why_not_optimal(set(Fact) - {Fact.NO_BETTER_SET}), why_not_optimal(set(Fact))
    ('error', 'greedy', None)
    """
    return next((reason for fact, reason in _REASON_WITHOUT.items() if fact not in established), None)


def those_that_hold(claims: dict[Fact, bool]) -> frozenset[Fact]:
    return frozenset(fact for fact, holds in claims.items() if holds)
