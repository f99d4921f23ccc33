"""The log of searches that were left alone: one line for each index expression and cause."""

import logging
import time

import cachetools

from divplugin._log import log
from divplugin._request.classify import Skip

_REMEMBERED = 4096
_LONGEST_NAME = 500
_LINES_AT_ONCE = 100
_LINES_A_SECOND = 1


class SkipLog:
    """Clients choose the expressions, so both the rate and the memory are bounded. A line that the rate holds back is
    written when such a search comes again."""

    def __init__(self) -> None:
        self._written: cachetools.LRUCache[tuple[str, Skip], bool] = cachetools.LRUCache(_REMEMBERED)
        self._allowed, self._counted_at = float(_LINES_AT_ONCE), time.monotonic()

    def note(self, expression: str, why: Skip) -> None:
        name = expression[:_LONGEST_NAME]
        if self._written.get((name, why)):
            return
        now = time.monotonic()
        self._allowed = min(_LINES_AT_ONCE, self._allowed + (now - self._counted_at) * _LINES_A_SECOND)
        self._counted_at = now
        if self._allowed >= 1:
            self._allowed -= 1
            self._written[name, why] = True
            log(logging.INFO, "skipped", {"index": name, "why": why})
