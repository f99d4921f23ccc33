"""The one order on sets of hits: the highest exact total, then more hits, then the earliest last hit, backwards.

Scores become integers, so no sum is rounded. A set's *key* is `(gain << width) - mask`, where `mask` is its bitset and
`gain` adds up its nodes' gains. Keys add up over disjoint sets, compare as the order does, and still name their set.
"""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction

_SPARE_BITS = 8  # room for prices between two neighbouring floats


def integers(values: Sequence[float]) -> tuple[list[int], int]:
    """Finite, non-negative, non-increasing floats as whole numbers, and the power of two that made them so.

    >>> worths, shift = integers([1.5, 0.1])
    >>> Fraction(worths[1], 2**shift) == Fraction(0.1)
    True
    """
    smallest = next((value for value in reversed(values) if value), 0.0)
    if not smallest:
        return [0] * len(values), 0
    shift = 53 + _SPARE_BITS - math.frexp(smallest)[1]
    if abs(shift) < 1000 and math.frexp(values[0])[1] + shift < 1000:
        factor = 2.0**shift
        return [int(value * factor) for value in values], shift
    ratios = (value.as_integer_ratio() for value in values)
    return [(top << max(shift, 0)) // (bottom << max(-shift, 0)) for top, bottom in ratios], shift


def to_float(worth: int, shift: int) -> float:
    """Undoes `integers`, correctly rounded."""
    try:
        return (worth << max(-shift, 0)) / (1 << max(shift, 0))
    except OverflowError:
        return math.inf


def gains(worths: Iterable[int], price: int, most: int) -> list[int]:
    """What each node adds when it costs `price`. The lowest bits count nodes, up to `most`: more hits win a tie."""
    shift = most.bit_length()
    return [(worth - price << shift) + 1 for worth in worths]


def key_mask(key: int, width: int) -> int:
    """The set that a key stands for."""
    return -key & (1 << width) - 1


def total(values: Iterable[float]) -> float:
    """The correctly rounded sum, or infinity if no float holds it."""
    try:
        return math.fsum(values)
    except OverflowError:
        return math.inf


def padded_total(values: Sequence[float], k: int, unseen: float) -> float:
    """The total of `values` with `unseen` in each of the k places left open: one term of Lemma 1."""
    if len(values) == k or not unseen:
        return total(values)
    try:
        padding = Fraction(unseen) * (k - len(values))
        rounded = float(padding)
    except OverflowError:
        return math.inf
    return total([*values, rounded, float(padding - Fraction(rounded))])
