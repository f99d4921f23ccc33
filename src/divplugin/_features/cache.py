"""What a worker remembers between searches: never a reply, and nothing for longer than `cache.ttl`.

Every key names its caller, unless `cache.shared` is set and the value is the same for all callers.
"""

import asyncio
from collections.abc import Hashable
from typing import Any

import cachetools

from divplugin._config import settings

# The measured cost of the Python objects around the data.
_ENTRY_BYTES = 900


class Cache:
    """Bounded in bytes; the entry used longest ago goes first. Only the event loop's thread may use it."""

    def __init__(self, config: settings.Cache) -> None:
        self.ttl = config.ttl
        self.shared = config.shared
        self._entries: cachetools.TTLCache[Hashable, tuple[Any, int]] = cachetools.TTLCache(
            config.size if config.ttl else 0, config.ttl, getsizeof=lambda entry: entry[1]
        )

    @property
    def size(self) -> int:
        return int(self._entries.currsize)

    def get(self, key: Hashable) -> Any:
        try:
            # The base class tells a miss without an exception, and most look-ups of a new query are misses.
            return self._entries[key][0] if cachetools.Cache.__contains__(self._entries, key) else None
        except KeyError:
            return None

    def put(self, key: Hashable, value: Any, size: int = 0) -> None:
        if size + _ENTRY_BYTES <= self._entries.maxsize:
            self._entries[key] = (value, size + _ENTRY_BYTES)
        else:
            self.forget(key)

    def put_soon(self, entries: list[tuple[Hashable, Any, int]]) -> None:
        """When the search next waits, which is usually after its reply has gone."""
        asyncio.get_running_loop().call_soon(self._put_all, entries)

    def _put_all(self, entries: list[tuple[Hashable, Any, int]]) -> None:
        for entry in entries:
            self.put(*entry)

    def forget(self, key: Hashable) -> None:
        self._entries.pop(key, None)
