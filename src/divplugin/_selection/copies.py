"""`prefer`: each chosen hit gives its place to the best of its copies."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple


class Key(NamedTuple):
    """One value for each node, or None for one that has none."""

    values: Sequence[Any]
    descending: bool


class Preference(NamedTuple):
    """Given the entries of a block, `horizon` is the node before which their copies are sought. It may be unread."""

    keys: Sequence[Key]
    horizon: Callable[[Sequence[int]], int]

    def first(self, nodes: list[int]) -> int:
        """A missing value comes last, and a tie goes to the earlier in `nodes`.

        >>> Preference([Key([None, 5, 7, 7], descending=True)], len).first([0, 1, 3, 2])
        3
        """
        for values, descending in self.keys:
            if present := [node for node in nodes if values[node] is not None]:
                best = (max if descending else min)(values[node] for node in present)
                nodes = [node for node in present if values[node] == best]
        return nodes[0]
