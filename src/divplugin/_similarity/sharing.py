"""Which hits share a value, for a rule that allows several of them."""

import math
from collections.abc import Hashable, Sequence
from itertools import product

from divplugin._errors import CannotDiversify

_MOST_COMBINATIONS = 10_000


class Sharing:
    """Up to `most` hits of the list, or `per_block`, may share a value. `crowded` has the bitset of the hits with each
    value that more of them have.

    The feature of a hit is one set of values for each field. Over several fields, a value is one combination.
    """

    def __init__(self, most: int, *, per_block: bool = False) -> None:
        self.most = most
        self.per_block = per_block
        self.crowded: dict[tuple[Hashable, ...], int] = {}
        self._sparse: dict[tuple[Hashable, ...], list[int]] = {}
        self._hits = 0

    def holders(self, value: tuple[Hashable, ...]) -> int:
        return self.crowded.get(value) or sum(1 << holder for holder in self._sparse.get(value, ()))

    def extend(self, features: Sequence[Sequence[frozenset[Hashable]]]) -> None:
        for hit, fields in enumerate(features, self._hits):
            if len(fields) > 1 and (count := math.prod(map(len, fields))) > _MOST_COMBINATIONS:
                raise CannotDiversify(f"a hit has {count} values under a rule with [max]: cap fields with fewer")
            for value in product(*fields):
                if value in self.crowded:
                    self.crowded[value] |= 1 << hit
                    continue
                holders = self._sparse.setdefault(value, [])
                holders.append(hit)
                if len(holders) > self.most:
                    self.crowded[value] = sum(1 << holder for holder in self._sparse.pop(value))
        self._hits += len(features)
