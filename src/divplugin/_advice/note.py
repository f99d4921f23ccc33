"""Something that an entry will not do as its author expects."""

from collections.abc import Iterable
from typing import NamedTuple

from divplugin._json import Object

_MOST_LISTED = 5


class Note(NamedTuple):
    """`text` names the cause and the cure. `change` has the keys of the rule that make the cure, if some do.

    `rule` is the place of that rule or condition in the entry's `comparisons`.
    """

    text: str
    change: Object | None = None
    rule: int = 0


def listed(names: Iterable[str]) -> str:
    """
    >>> listed("ab"), listed("abcdefg")
    ('[a], [b]', '[a], [b], [c], [d], [e] and 2 more')
    """
    every = list(names)
    more = f" and {len(every) - _MOST_LISTED} more" if len(every) > _MOST_LISTED else ""
    return ", ".join(f"[{name}]" for name in every[:_MOST_LISTED]) + more


def percent(share: float) -> str:
    return f"{share:.1%}" if 0 < share < 0.01 else f"{share:.0%}"
