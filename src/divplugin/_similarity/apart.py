"""`keep_apart`: hits that differ in a word of the query, in a number or in a negation are not similar.

A hit's text is split only once a rule has called the hit similar to another, and most hits never are.
"""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from divplugin._similarity.analysis.english import STOP_WORDS
from divplugin._similarity.analysis.words import words_of
from divplugin._similarity.bags import Hashes
from divplugin._similarity.measure import Measure
from divplugin._similarity.overlap import Incidence, Matrix, Overlap, Positions

WAYS = ("query", "numbers", "negation")

_NEGATIONS = frozenset(("no", "not", "never", "none", "nor", "neither", "without", "cannot"))
_NEGATING_ENDS = ("n't", "n\u2019t")
_DIGIT = re.compile(r"\d")
_CHARACTERS_PER_WORD = 6


class _Marks(NamedTuple):
    """Two hits differ if their `kind`s do, or if each has a member of `numbers` that the other lacks."""

    kind: int
    numbers: Hashes


class Words:
    """The feature of a hit: its `texts`, until they have given their `marks`. `size` is about its number of words."""

    __slots__ = ("marks", "size", "texts")

    def __init__(self, texts: Sequence[str]) -> None:
        self.texts = texts
        self.size = sum(map(len, texts)) // _CHARACTERS_PER_WORD
        self.marks: _Marks | None = None


class Differences:
    """Tells hits apart in some of the `WAYS`, for one search."""

    def __init__(self, ways: Collection[str], query: str) -> None:
        self._ways = ways
        self._query = query if "query" in ways else ""
        self._asked: frozenset[str] | None = None
        self._kinds: dict[object, int] = {}
        self._numbers: dict[tuple[str, int], int] = {}

    def marks(self, hits: Sequence[Words]) -> list[_Marks]:
        """From here on these hits hold no text."""
        if fresh := [hit for hit in hits if hit.marks is None]:
            *counted, asked = map(Counter, words_of([*("\n".join(hit.texts) for hit in fresh), self._query]))
            if self._asked is None:
                self._asked, self._query = frozenset(asked) - STOP_WORDS, ""
            for hit, words in zip(fresh, counted, strict=True):
                hit.marks, hit.texts = self._marks_of(words, self._asked), ()
        return [hit.marks for hit in hits if hit.marks]

    def between(self, rows: Sequence[Words], columns: Sequence[Words]) -> NDArray[np.bool_]:
        """For each pair, whether it differs."""
        marks, split = self.marks([*rows, *columns]), len(rows)
        kinds = np.array([each.kind for each in marks])
        differ: NDArray[np.bool_] = kinds[:split, None] != kinds[split:]
        if any(len(each.numbers) for each in marks):
            incidence, places = Incidence([each.numbers for each in marks]), np.arange(len(marks), dtype=np.intp)
            overlap = Overlap(incidence, np.ones(len(incidence.members)))
            fewer = np.minimum.outer(overlap.totals[:split], overlap.totals[split:])
            differ |= overlap.between(places[:split], places[split:]) < fewer
        return differ

    def _marks_of(self, words: Counter[str], asked: frozenset[str]) -> _Marks:
        negations, numbers = 0, []
        unusual = [word for word in words if not word.isalpha()]
        if "negation" in self._ways:
            negating = [*_NEGATIONS.intersection(words), *(word for word in unusual if word.endswith(_NEGATING_ENDS))]
            negations = sum(words[word] for word in negating)
        if "numbers" in self._ways:
            occurrences = [(word, nth) for word in filter(_DIGIT.search, unusual) for nth in range(words[word])]
            numbers = [self._numbers.setdefault(each, len(self._numbers)) for each in occurrences]
        kind = self._kinds.setdefault((asked.intersection(words), negations), len(self._kinds))
        return _Marks(kind, np.array(numbers, np.uint64))


class KeptApart:
    """The similarity by `own`, or 0 for a pair above the `threshold` that differs.

    The feature of a hit is one for `own`, and its `Words`.
    """

    def __init__(self, own: Measure, threshold: float, differences: Differences) -> None:
        self._own = own
        self._threshold = threshold
        self._differences = differences
        self._words: list[Words] = []

    def extend(self, features: Sequence[tuple[Any, Words]]) -> None:
        self._own.extend([own for own, _ in features])
        self._words += [words for _, words in features]

    def reweigh(self) -> None:
        self._own.reweigh()

    def bounds(self, rows: Positions, columns: Positions) -> tuple[Matrix, Matrix | None]:
        least, most = self._own.bounds(rows, columns)
        alike = ((least if most is None else most) > self._threshold) & (rows[:, None] != columns)
        if alike.any():
            down, across = alike.any(axis=1), alike.any(axis=0)
            words = ([self._words[hit] for hit in some.tolist()] for some in (rows[down], columns[across]))
            alike[np.ix_(down, across)] &= self._differences.between(*words)
            for bound in (least,) if most is None else (least, most):
                bound[alike] = 0
        return least, most
