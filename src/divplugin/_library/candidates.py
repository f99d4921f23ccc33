"""Checks the texts, embeddings and keys that are passed to `diversify`, and gives the features of any of them.

Every item is checked at once. Features are made only for those that are asked for.
"""

import math
from collections.abc import Callable, Hashable, Iterator, Set, ValuesView
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from divplugin._library.containers import ALWAYS_PLAIN, as_array, by_value, is_array, is_missing, listed, plain
from divplugin._similarity.analysis.standard import standard_terms
from divplugin._similarity.bags import make_bags

_NO_VECTOR = np.zeros(0)
_ONE_EACH = "a list with one item for each candidate"
_NO_KEYS = frozenset({None, "", b"", ()})
_SEVERAL = (list, Set, ValuesView, Iterator)


class Column(NamedTuple):
    """One item for each of `length` candidates. `features` gives those of the candidates at some positions."""

    name: str
    length: int
    features: Callable[[list[int]], Any]


def checked_texts(given: Any) -> list[str]:
    items = listed("texts", given, _ONE_EACH)
    return [item if type(item) is str else _text(at, item) for at, item in enumerate(items)]


def bags_of(texts: list[str]) -> Column:
    def features(positions: list[int]) -> Any:
        terms = standard_terms([texts[at] for at in positions], exact_only=False)
        return make_bags({"text": [found or b"" for found in terms]})

    return Column("texts", len(texts), features)


def _text(at: int, item: Any) -> str:
    text = "" if item is None else by_value(item)
    if text is not None and not isinstance(text, str):
        raise ValueError(f"texts[{at}] must be a string or None, not {type(item).__name__}")
    return text or ""


def checked_embeddings(given: Any) -> Column:
    if is_array(given):
        given = list(given) if _has_masked_rows(given) else as_array(given)
    if isinstance(given, np.ndarray) and given.ndim == 2 and given.dtype.kind in "fiub":
        matrix = given
        # One pass settles the usual case: the squares add up to a finite number only if every value is finite.
        if matrix.dtype.kind != "f" or np.isfinite(np.vdot(matrix, matrix)):
            return Column("embeddings", len(matrix), lambda positions: matrix.take(positions, axis=0))
    vectors = [_vector(at, item) for at, item in enumerate(listed("embeddings", given, _ONE_EACH))]
    first = next((at for at, vector in enumerate(vectors) if len(vector)), 0)
    for at, vector in enumerate(vectors):
        if len(vector) not in (0, len(vectors[first])):
            raise ValueError(
                f"embeddings must have one length, but embeddings[{first}] has {len(vectors[first])} numbers and "
                f"embeddings[{at}] has {len(vector)}"
            )
    return Column("embeddings", len(vectors), lambda positions: [vectors[at] for at in positions])


def _has_masked_rows(given: Any) -> bool:
    return isinstance(given, np.ma.MaskedArray) and given.ndim == 2 and bool(np.ma.is_masked(given))


def _vector(at: int, item: Any) -> NDArray[np.float64]:
    if item is None:
        return _NO_VECTOR
    try:
        found = as_array(item)
        if found.dtype.kind == "O" and found.ndim:
            found = as_array(found.tolist())
    except ValueError:
        found = np.array(None)
    if found.ndim != 1 or found.dtype.kind not in "fiub":
        if _is_no_vector(item):
            return _NO_VECTOR
        raise ValueError(f"embeddings[{at}] must be a flat sequence of numbers or None, not {item!r:.60}")
    vector = found.astype(np.float64)
    largest = np.abs(vector).max(initial=0)
    if not math.isfinite(largest):
        raise ValueError(f"embeddings[{at}] must be finite, but has {vector[~np.isfinite(vector)][0]} in it")
    return vector / largest if largest > 1e100 else vector


def _is_no_vector(item: Any) -> bool:
    """Whether a missing value stands in its place, or all of it is masked."""
    return bool(np.ma.getmaskarray(item).all()) if isinstance(item, np.ma.MaskedArray) else is_missing(plain(item))


def checked_keys(given: Any) -> list[frozenset[Hashable]]:
    return [_values(at, item) for at, item in enumerate(listed("keys", given, _ONE_EACH))]


def checked_preferences(given: Any) -> list[Any]:
    """Values that can be ordered, with None for a missing one."""
    values = list(map(by_value, listed("prefer", given, _ONE_EACH)))
    present = [value for value in values if value is not None]
    try:
        if any(isinstance(value, Set) for value in present):
            raise TypeError("sets have no order")
        sorted([*present, *present[:1]])
    except (TypeError, ValueError) as error:
        raise ValueError(f"prefer must have values of one kind that can be ordered, such as dates: {error}") from None
    return values


def _values(at: int, item: Any) -> frozenset[Hashable]:
    if type(item) in ALWAYS_PLAIN:
        return frozenset(() if item in _NO_KEYS else (item,))
    item = item if type(item) is list else by_value(item)
    try:
        several = type(item) is not tuple and isinstance(item, _SEVERAL)
        return frozenset(map(by_value, item) if several else (item,)) - _NO_KEYS
    except TypeError as error:
        raise ValueError(f"keys[{at}] must be a hashable value, or a list or set of them: {error}") from None
