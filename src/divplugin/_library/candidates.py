"""Checks the texts, embeddings and keys that are passed to `diversify`, and gives the features of any of them.

Every item is checked at once. Features are made only for those that are asked for.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence, Set
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from divplugin._similarity.analysis.standard import standard_terms
from divplugin._similarity.bags import make_bags

_NO_VECTOR = np.zeros(0)


class Column(NamedTuple):
    """One item for each of `length` candidates. `features` gives those of the candidates at some positions."""

    name: str
    length: int
    features: Callable[[list[int]], Any]


def checked_texts(given: Any) -> Column:
    texts = _listed("texts", given)
    for at, text in enumerate(texts):
        if text is not None and not isinstance(text, str):
            raise ValueError(f"texts[{at}] must be a string or None, not {type(text).__name__}")

    def features(positions: list[int]) -> Any:
        terms = standard_terms([texts[at] or "" for at in positions], exact_only=False)
        return make_bags({"text": [found or b"" for found in terms]})

    return Column("texts", len(texts), features)


def checked_embeddings(given: Any) -> Column:
    if hasattr(given, "__array__"):
        given = np.asarray(given)
    if isinstance(given, np.ndarray) and given.ndim == 2 and given.dtype.kind in "fiub":
        matrix = given
        # One pass settles the usual case: the squares add up to a finite number only if every value is finite.
        if matrix.dtype.kind != "f" or np.isfinite(np.vdot(matrix, matrix)):
            return Column("embeddings", len(matrix), lambda positions: matrix.take(positions, axis=0))
    vectors = [_vector(at, item) for at, item in enumerate(_listed("embeddings", given))]
    first = next((at for at, vector in enumerate(vectors) if len(vector)), 0)
    for at, vector in enumerate(vectors):
        if len(vector) not in (0, len(vectors[first])):
            raise ValueError(
                f"embeddings must have one length, but embeddings[{first}] has {len(vectors[first])} numbers and "
                f"embeddings[{at}] has {len(vector)}"
            )
    return Column("embeddings", len(vectors), lambda positions: [vectors[at] for at in positions])


def _vector(at: int, item: Any) -> NDArray[np.float64]:
    if item is None:
        return _NO_VECTOR
    try:
        found = np.asarray(item)
    except ValueError:
        found = np.array(None)
    if found.ndim != 1 or found.dtype.kind not in "fiub":
        raise ValueError(f"embeddings[{at}] must be a flat sequence of numbers or None, not {item!r:.60}")
    vector = found.astype(np.float64)
    largest = np.abs(vector).max(initial=0)
    if not np.isfinite(largest):
        raise ValueError(f"embeddings[{at}] must be finite, but has {vector[~np.isfinite(vector)][0]} in it")
    return vector / largest if largest > 1e100 else vector


def checked_keys(given: Any) -> Column:
    keys = [_values(at, item) for at, item in enumerate(_listed("keys", given))]
    return Column("keys", len(keys), lambda positions: [(keys[at],) for at in positions])


def _values(at: int, item: Any) -> frozenset[Hashable]:
    several = isinstance(item, list | Set) or (isinstance(item, np.ndarray) and item.ndim == 1)
    try:
        values = frozenset(item if several else [item])
    except TypeError as error:
        raise ValueError(f"keys[{at}] must be a hashable value, or a list or set of them: {error}") from None
    return frozenset(value for value in values if not _is_missing(value))


def _is_missing(value: Any) -> bool:
    """NaN is how a table of numbers writes a missing one."""
    if isinstance(value, str | bytes | tuple):
        return not value
    return value is None or (isinstance(value, float | np.floating) and bool(np.isnan(value)))


def _listed(name: str, given: Any) -> Sequence[Any]:
    if isinstance(given, str | bytes | Mapping | Set) or not np.iterable(given):
        raise ValueError(f"{name} must be a list with one item for each candidate, not {type(given).__name__}")
    return given if isinstance(given, list) else list(given)
