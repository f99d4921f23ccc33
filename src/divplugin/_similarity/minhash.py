"""A MinHash pre-filter: it names the hits that are worth comparing exactly. It may miss some; see `graph`."""

import numpy as np
from datasketch import MinHash

from divplugin._similarity.bags import Bag
from divplugin._similarity.idf import of_members
from divplugin._similarity.jaccard import Jaccard

_PERMUTATIONS = 96
_WANTED_RECALL = 0.9


class MinHashFilter:
    """Locality-sensitive hashing in bands. A hit is a suspect once it shares a band of its sketch with another hit.

    Only whether a bucket is shared matters, so a bucket keeps one hit and a flood of copies stays linear.
    """

    def __init__(self, measure: Jaccard, threshold: float) -> None:
        self._measure = measure
        self._sketch = MinHash(num_perm=_PERMUTATIONS, hashfunc=int)
        self._band = _band_length(threshold)
        self._buckets: list[dict[bytes, int]] = [{} for _ in range(_PERMUTATIONS // self._band)]

    def __call__(self, start: int, stop: int) -> set[int]:
        suspects: set[int] = set()
        for hit, bag in enumerate(self._measure.bags[start:stop], start):
            if not bag.size:
                continue
            for buckets, band in zip(self._buckets, self._bands(bag), strict=True):
                first = buckets.setdefault(band, hit)
                if first != hit:
                    suspects |= {first, hit}
        return suspects

    def _bands(self, bag: Bag) -> list[bytes]:
        # MinHash knows no weights. Leaving out the light terms brings its estimate close to the weighted similarity.
        heavy = np.sort(bag.members)
        if self._measure.weights is not None:
            weights = of_members(self._measure.weights, heavy)
            heavy = heavy[weights >= 0.5 * weights.mean()]
        self._sketch.clear()
        self._sketch.update_batch((heavy & np.uint64(2**32 - 1)).tolist())
        values = self._sketch.hashvalues
        bands: list[bytes] = values.view(f"V{self._band * values.itemsize}").tolist()
        return bands


def _band_length(threshold: float) -> int:
    """The longest band that still catches most pairs at the threshold."""
    for length in (8, 6, 4, 3, 2):
        if 1 - (1 - threshold**length) ** (_PERMUTATIONS // length) >= _WANTED_RECALL:
            return length
    return 1
