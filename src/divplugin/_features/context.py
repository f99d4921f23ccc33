"""What the steps of one search share."""

import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import AsyncExitStack, contextmanager
from dataclasses import dataclass, field

from divplugin._cluster.transport.client import Client
from divplugin._compute import ComputePool
from divplugin._config.settings import Limits
from divplugin._features.cache import Cache


@dataclass(frozen=True)
class Services:
    """One for each worker."""

    limits: Limits
    cache: Cache
    pool: ComputePool


@dataclass
class Trace:
    """Where the time of one search went, how deep it read, and how the cache served it."""

    seconds: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    cache: Counter[tuple[str, str]] = field(default_factory=Counter)
    examined: int = 0

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        began = time.perf_counter()
        try:
            yield
        finally:
            self.seconds[name] += time.perf_counter() - began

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
