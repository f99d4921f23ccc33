"""`divplugin.div_search`: the diversified top k of a source that is read only as far as the proof needs."""

import heapq
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Generic, TypeAlias, TypeVar

from divplugin._library.containers import check_container, is_missing
from divplugin._library.inputs import as_float, checked_algorithm, checked_count, checked_score
from divplugin._solver.bitsets import mask_of
from divplugin._solver.deadline import Deadline
from divplugin._solver.paper.div_search import Answer, DivSearch

T = TypeVar("T")

Source: TypeAlias = Iterable[tuple[T, float] | tuple[T, float, float]]


@dataclass(frozen=True)
class Top(Generic[T]):
    """The chosen items, best first, their total, and how many results were read from the source."""

    items: list[T]
    score: float
    examined: int
    optimal: bool


def div_search(source: Source[T], k: int, similar: Callable[[T, T], object], algorithm: str = "cut") -> Top[T]:
    """Choose at most k items, no two similar, with the highest total score: div-search, the paper's Algorithm 3.

    It stops at the first result after which sufficient() holds. That can be never on an endless source that has no k
    dissimilar items. `similar` is called at most once for each pair of items read, so the cost is at least quadratic.

    Args:
        source: Yields `(item, score)`, best first (the incremental framework), or `(item, score, bound)` in any order,
            where no later score exceeds `bound` (the bounding framework).
        k: The most items to choose.
        similar: Whether two items may not be shown together. It gets the better one first.
        algorithm: As for `solve`.

    Raises:
        ValueError: For a bad score, a score above an earlier bound, or a bad `k` or `algorithm`.

    >>> hits = [("apple", 9), ("apples", 8), ("pear", 5), ("plum", 1)]
    >>> div_search(hits, 2, lambda a, b: a[:4] == b[:4])
    Top(items=['apple', 'pear'], score=14.0, examined=3, optimal=True)
    """
    check_container("source", source, "an iterable of (item, score) or (item, score, bound)")
    search = DivSearch(checked_count("k", k), checked_algorithm(algorithm))
    deadline, reader = Deadline(None), _Reader(source)
    items: list[T] = []
    scores: list[float] = []
    neighbours: list[int] = []
    due = 0
    for hit, unseen in reader.progress():
        if hit is not None:
            earlier = _similar_places(items, hit[0], similar)
            bit = 1 << len(items)
            for place in earlier:
                neighbours[place] |= bit
            neighbours.append(mask_of(earlier))
            items.append(hit[0])
            scores.append(hit[1])
        if len(items) < due and unseen is not None:
            continue
        outcome = search.step(scores, neighbours, (1 << len(items)) - 1, unseen, deadline)
        if isinstance(outcome, Answer):
            return Top([items[place] for place in outcome.indices], outcome.score, reader.examined, outcome.optimal)
        due = len(items) + outcome.count if outcome.count > 1 else 0  # the last step can be a lower bound alone
    raise AssertionError("a search answers when nothing is unseen")


def _similar_places(items: list[T], new: T, similar: Callable[[T, T], object]) -> list[int]:
    """A missing answer, as a comparison with pandas' NA gives, means not similar."""
    return [
        place
        for place, item in enumerate(items)
        if (answer := similar(item, new)) is not False and not is_missing(answer) and answer
    ]


class _Reader(Generic[T]):
    """Makes any source an incremental one: a result is held back until no unread one can beat it."""

    def __init__(self, source: Source[T]) -> None:
        self._source = source
        self._held: list[tuple[float, int, T]] = []
        self._bound = math.inf
        self.examined = 0

    def progress(self) -> Iterator[tuple[tuple[T, float] | None, float | None]]:
        """Each change: the next result in order, if there is one, and the bound on all the others, if any are left."""
        yield None, math.inf
        for result in self._source:
            before = self._bound
            self._hold(result)
            if self._held[0][0] <= -self._bound:
                yield from self._release()
            elif self._bound < before:
                yield None, self._bound
        self._bound = -math.inf
        yield from self._release()
        yield None, None

    def _release(self) -> Iterator[tuple[tuple[T, float], float]]:
        while self._held and self._held[0][0] <= -self._bound:
            negated, _, item = heapq.heappop(self._held)
            yield (item, -negated), max(self._bound, -self._held[0][0] if self._held else 0.0)

    def _hold(self, result: tuple[T, float] | tuple[T, float, float]) -> None:
        if not isinstance(result, tuple | list) or len(result) not in (2, 3):
            raise ValueError(f"a source must yield (item, score) or (item, score, bound), not {result!r}")
        item, score, bound = result[0], checked_score(result[1], result[0]), as_float(result[-1])
        if score > self._bound:
            raise ValueError(f"the score of {item!r} is {score}, above the earlier score or bound {self._bound}")
        if math.isnan(bound):
            raise ValueError(f"the bound after {item!r} must be a number, not {result[-1]!r}")
        self._bound = min(self._bound, bound)
        self.examined += 1
        heapq.heappush(self._held, (-score, self.examined, item))
