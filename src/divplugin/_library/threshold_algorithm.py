"""`divplugin.threshold_algorithm`: Fagin's threshold algorithm, as a bounding source for `div_search`."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from operator import itemgetter
from typing import Any, TypeVar

from divplugin._library.containers import ALWAYS_PLAIN, by_value, is_missing, listed
from divplugin._library.inputs import as_float, checked_score
from divplugin._solver.order import total

T = TypeVar("T", bound=Hashable)


def threshold_algorithm(lists: Iterable[Mapping[T, float]]) -> Iterator[tuple[T, float, float]]:
    """Yield each item once, as `(item, sum of its scores, bound on every later sum)`.

    The lists are read in turn, best first (sorted access), and a new item is looked up in all of them (random access);
    where it is missing it scores 0. The bound adds up the best score of an unseen item in each list. The call checks
    and sorts the lists; look-ups happen only as items are asked for.

    Raises:
        ValueError: If a list is not a mapping, or a score is negative, NaN or infinite.

    >>> list(threshold_algorithm([{"a": 3.0, "b": 1.0}, {"b": 2.5}]))
    [('a', 3.0, 3.5), ('b', 3.5, 0.0)]
    """
    mappings = [_keyed_by_value(scores) for scores in listed("lists", lists, "a list of mappings", in_order=False)]
    queues = []
    for scores in mappings:
        entries = [(item, checked_score(score, item)) for item, score in scores.items()]
        queues.append(sorted(entries, key=itemgetter(1), reverse=True)[::-1])
    return _merge(mappings, queues)


def _keyed_by_value(scores: Any) -> Mapping[Any, float]:
    """The mapping itself, or a copy if it has items such as a tensor's elements, which no other list would find."""
    if not isinstance(scores, Mapping):
        raise ValueError(f"each list must be a mapping from item to score, not a {type(scores).__name__}")
    if ALWAYS_PLAIN.issuperset(map(type, scores)) or all(_item(item) is item for item in scores):
        return scores
    try:
        copy = {_item(item): score for item, score in scores.items()}
    except TypeError as error:
        raise ValueError(f"each item must be a hashable value: {error}") from None
    if len(copy) < len(scores):
        raise ValueError("each item must be in a list only once, but two are equal")
    return copy


def _item(given: Any) -> Any:
    return given if is_missing(given) else by_value(given)


def _merge(mappings: list[Mapping[T, float]], queues: list[list[tuple[T, float]]]) -> Iterator[tuple[T, float, float]]:
    """Each queue ends with its best entry."""
    seen: set[T] = set()
    while any(queues):
        for queue in filter(None, queues):
            item = queue[-1][0]
            seen.add(item)
            for other in queues:
                while other and other[-1][0] in seen:
                    other.pop()
            score = total([as_float(scores.get(item, 0.0)) for scores in mappings])
            yield item, score, total([other[-1][1] for other in queues if other])
