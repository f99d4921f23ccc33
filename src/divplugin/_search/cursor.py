"""Where in the list a page begins: after `from` entries, or after a `search_after`.

A cursor is a place in the list, and not in the engine's ranking. The two differ where blocks come from different
rankings, or where a cap holds hits back, because scores may then rise from one block to the next.
"""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, Protocol

import numpy as np

from divplugin import _json
from divplugin._cluster.search.hits import Hit
from divplugin._errors import CannotDiversify
from divplugin._request.plan import Plan
from divplugin._request.query import as_list
from divplugin._search.reading.opening import Opening

_USE_FROM = "end [sort] with a field that is unique to a document, or page with [from]"


class Place(Protocol):
    def start(self, entries: Sequence[int], *, complete: bool) -> int | None:
        """How many `entries` come before the page. None if the list must be longer to tell, and is not `complete`."""

    def require_way_on(self, entries: Sequence[int], last: int) -> None:
        """Raise if a cursor from the `last` entry of the page would lead back."""


def place_among(
    hits: Sequence[Hit], first: int, plan: Plan, opening: Opening, after_cursor: Sequence[Hit] | None
) -> Place:
    """The entries will be positions in `hits`, from `first` on.

    If the list keeps the plain order, `after_cursor` are hits that come after it, and the first such in hand.
    """
    if "search_after" not in plan.query:
        return _Offset(plan.start)
    width = opening.additions.sort_width
    if after_cursor is not None:
        return _BeforePlainPage(hits, first, after_cursor, width)
    return _ByValues([[]] * first + [_values(hit, width) for hit in hits[first:]], plan)


def _values(hit: Hit, width: int) -> list[Any]:
    """Without the tiebreakers that the proxy added."""
    return list(_json.decode(hit.sort)[:width]) if hit.sort else []


class _Offset:
    def __init__(self, start: int) -> None:
        self._start = start

    def start(self, entries: Sequence[int], *, complete: bool) -> int | None:
        return self._start

    def require_way_on(self, entries: Sequence[int], last: int) -> None:
        """The page was not reached by a cursor."""


class _BeforePlainPage:
    """In a list that keeps the plain order, the engine itself says where the cursor points: at the first hit of the
    ordinary page. So values of any type and format are compared as the engine compares them."""

    def __init__(self, hits: Sequence[Hit], first: int, plain_page: Sequence[Hit], width: int) -> None:
        keys, values = {hit.key for hit in plain_page}, {_json.encode(_values(hit, width)) for hit in plain_page}
        after = (
            at
            for at in range(first, len(hits))
            if hits[at].key in keys or _json.encode(_values(hits[at], width)) in values
        )
        self._anchor = next(after, len(hits))

    def start(self, entries: Sequence[int], *, complete: bool) -> int | None:
        before = bisect_left(entries, self._anchor)
        return before if complete or before < len(entries) else None

    def require_way_on(self, entries: Sequence[int], last: int) -> None:
        """Sort values never rise here."""


class _ByValues:
    """The page follows the one entry that has the cursor's values. Without one, it follows all that rank no later, and
    that is a place only in a list whose values never rise."""

    def __init__(self, values: list[list[Any]], plan: Plan) -> None:
        self._values = values
        self._size = plan.size
        self._sorts = plan.query.sorts()
        self._cursor = as_list(plan.query.get("search_after"))
        self._named = self._hits_with(self._cursor)
        self._found: list[int] = []
        self._looked_at = 0

    def start(self, entries: Sequence[int], *, complete: bool) -> int | None:
        self._found += [number for number in range(self._looked_at, len(entries)) if entries[number] in self._named]
        self._looked_at = len(entries)
        if len(self._found) == 1 and (complete or len(self._named) == 1):
            return self._found[0] + 1
        if not complete:
            return None
        if self._rises(entries):
            raise CannotDiversify(
                f"[search_after] names {'several hits' if self._found else 'no hit'} of a list whose scores rise "
                f"between blocks: {_USE_FROM}"
            )
        return sum(self._order(self._values[at], self._cursor) <= 0 for at in entries)

    def require_way_on(self, entries: Sequence[int], last: int) -> None:
        """The next request would stop building the list at an earlier entry with the same values."""
        twins = self._hits_with(self._values[entries[last]])
        if twins.intersection(entries[: max(0, last - self._size)]) and self._rises(entries):
            raise CannotDiversify(f"the page ends with the sort values of a hit on an earlier page: {_USE_FROM}")

    def _hits_with(self, wanted: list[Any]) -> set[int]:
        return {at for at, values in enumerate(self._values) if values and not self._order(values, wanted)}

    def _rises(self, entries: Sequence[int]) -> bool:
        return any(self._order(self._values[a], self._values[b]) > 0 for a, b in pairwise(entries))

    def _order(self, one: list[Any], other: list[Any]) -> int:
        """Negative if `one` ranks first, and 0 if they tie."""
        for number, (a, b) in enumerate(zip(one, other, strict=False)):
            if order := _order_by(self._sorts[number] if number < len(self._sorts) else "_shard_doc", a, b):
                return order
        return 0


def _order_by(key: Any, a: Any, b: Any) -> int:
    """`a` is a hit's value. `b` may have been through a client, which can turn a number into a string, and a float into
    the double with the same bits."""
    name, how = next(iter(key.items())) if isinstance(key, dict) else (key, {})
    how = how if isinstance(how, dict) else {"order": how}
    if a is None or b is None:
        return ((a is None) - (b is None)) * (-1 if how.get("missing") == "_first" else 1)
    if not (isinstance(a, str) and isinstance(b, str)):
        a, b = _as_number(a), _as_number(b)
        if isinstance(a, float) and abs(a) < np.finfo(np.float32).max and float(np.float32(a)) == b:
            return 0
    descending = str(how.get("order", "desc" if name == "_score" else "asc")).lower() == "desc"
    return int((a > b) - (a < b)) * (-1 if descending else 1)


def _as_number(value: Any) -> float:
    try:
        return (int(value) if value.lstrip("-").isdecimal() else float(value)) if isinstance(value, str) else value + 0
    except (TypeError, ValueError):
        raise CannotDiversify("[search_after] should have the sort values of a hit, as the reply gave them") from None
