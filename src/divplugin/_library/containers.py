"""The one place that reads a caller's containers: lists, arrays, tensors, and the columns of tables.

They are known by what they can do, so none of their libraries is imported. Items count by position, never by label.
"""

from collections.abc import Iterable, Mapping, MappingView, Sequence, Set
from typing import Any

import numpy as np

# Arrow's arrays and scalars, then those of NumPy, PyTorch, pandas and Polars.
_CONVERSIONS = ("to_pylist", "as_py", "tolist")
ALWAYS_PLAIN = frozenset({str, int, bool, bytes})
"""Types whose values are never missing, and never hold another value."""


def listed(name: str, given: Any, wanted: str, *, in_order: bool = True) -> list[Any]:
    """The items of a container. Those of an array are plain values, with None for a masked one."""
    if type(given) is list:
        return given
    check_container(name, given, wanted, in_order=in_order)
    items = plain(given)
    return items if isinstance(items, list) else list(given)


def check_container(name: str, given: Any, wanted: str, *, in_order: bool = True) -> None:
    """Refuse what does not iterate over its items, or with `in_order`, does so in no fixed order. Nothing is read."""
    if isinstance(given, Mapping):
        advice = ": pass its values() or items()"
    elif hasattr(type(given), "columns"):
        advice = ": pass one of its columns, or its rows as tuples"
    elif in_order and isinstance(given, Set) and not isinstance(given, MappingView | Sequence):
        advice = ", which has no order"
    elif isinstance(given, str | bytes | bytearray) or not _is_iterable(given):
        advice = ""
    else:
        return
    raise ValueError(f"{name} must be {wanted}, not {type(given).__name__}{advice}")


def _is_iterable(given: Any) -> bool:
    """`__iter__` is not called, since it may start a query. An array of no dimensions has it, but holds no items."""
    return getattr(given, "ndim", None) != 0 and (isinstance(given, Iterable) or np.iterable(given))


def is_array(value: Any) -> bool:
    """Whether NumPy can read it as an array. Its own scalars are values, not arrays."""
    return hasattr(type(value), "__array__") and not isinstance(value, np.generic)


def as_array(given: Any) -> np.ndarray[Any, Any]:
    """An array-like as an array. A masked cell becomes None."""
    if type(given) is np.ndarray:
        return given
    if isinstance(given, np.ma.MaskedArray) and np.ma.is_masked(given):
        return np.array(given.tolist(), object)
    try:
        return np.asarray(given)
    except (TypeError, RuntimeError):  # a tensor that is on a GPU, has a gradient, or has a type that NumPy lacks
        return np.asarray([plain(item) for item in given] if isinstance(given, list) else plain(given))


def plain(value: Any) -> Any:
    """An array as a list, or as its one value if it has no dimensions. Anything else is returned as it is.

    The elements of a tensor are tensors, which are hashed by identity, so equal ones differ in a set.
    """
    if isinstance(value, np.generic):
        return value
    for conversion in _CONVERSIONS:
        if hasattr(type(value), conversion):
            return getattr(value, conversion)()
    return np.asarray(value).tolist() if is_array(value) else value


def is_missing(value: Any) -> bool:
    """Whether it is None, or a table's mark for no value: NaN, NaT, pandas' NA or NumPy's `masked`.

    No mark equals itself. NaN and NaT compare as false, and the other two give themselves as the answer.
    """
    if value is None:
        return True
    if type(value) in ALWAYS_PLAIN:
        return False
    same = value == value
    return not same if isinstance(same, (bool, np.bool_)) else same is value


def by_value(value: Any) -> Any:
    """A key that equals every other with the same content: no tensors, and None for whatever is missing."""
    if type(value) in ALWAYS_PLAIN:
        return value
    if isinstance(value, tuple):
        if ALWAYS_PLAIN.issuperset(map(type, value)):
            return value
        parts = tuple(map(by_value, value))
        return value if all(new is old for new, old in zip(parts, value, strict=True)) else parts
    value = value if isinstance(value, (float, np.generic)) else plain(value)
    return None if is_missing(value) else value
