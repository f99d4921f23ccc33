"""What the steps of one search share."""

import asyncio
import time
from collections import Counter, defaultdict
from contextlib import AsyncExitStack
from dataclasses import dataclass, field

from divplugin._cluster.transport.client import Client
from divplugin._compute import ComputePool
from divplugin._config.settings import Limits
from divplugin._features.cache import Cache

_COUNTS_AT_ONCE = 16


@dataclass(frozen=True)
class Services:
    """One for each worker. `held` has the bytes that the hits of each search in flight take.

    `counting` bounds the counts of terms in flight, which may outlive their searches.
    """

    limits: Limits
    cache: Cache
    pool: ComputePool
    held: dict[int, int] = field(default_factory=dict)
    counting: asyncio.Semaphore = field(default_factory=lambda: asyncio.Semaphore(_COUNTS_AT_ONCE))


class _Phase:
    def __init__(self, seconds: dict[str, float], name: str) -> None:
        self._seconds = seconds
        self._name = name

    def __enter__(self) -> None:
        self._seconds[self._name] -= time.perf_counter()

    def __exit__(self, *_: object) -> None:
        self._seconds[self._name] += time.perf_counter()


@dataclass
class Trace:
    """Where the time of one search went, how deep it read, and how the cache served it."""

    seconds: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    cache: Counter[tuple[str, str]] = field(default_factory=Counter)
    examined: int = 0

    def phase(self, name: str) -> "_Phase":
        return _Phase(self.seconds, name)

    def looked_up(self, kind: str, wanted: int, missing: int) -> None:
        self.cache[kind, "hit"] += wanted - missing
        self.cache[kind, "miss"] += missing


@dataclass(frozen=True)
class Context:
    """`cleanup` ends what the search began, such as a point in time, however the search itself ends."""

    services: Services
    client: Client
    trace: Trace = field(default_factory=Trace)
    cleanup: AsyncExitStack = field(default_factory=AsyncExitStack)

    @property
    def sharers(self) -> bytes | None:
        """In a key of the cache, those who may use what is the same for all callers: this one, or everyone."""
        return None if self.services.cache.shared else self.client.identity

    def hold(self, size: int) -> int:
        """Say how many bytes this search holds now. Returns the room that is left under `limits.max_memory`."""
        held = self.services.held
        if id(self) not in held:
            self.cleanup.callback(held.pop, id(self))
        held[id(self)] = size
        return self.services.limits.max_memory - sum(held.values())
