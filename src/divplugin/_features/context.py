"""What the steps of one search share."""

import asyncio
import time
from collections import Counter, defaultdict
from collections.abc import AsyncIterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass, field, replace

from divplugin._cluster.search.hits import Hit
from divplugin._cluster.transport.client import Client
from divplugin._compute import Budget, ComputePool
from divplugin._config.settings import Limits
from divplugin._errors import GatewayTimeout
from divplugin._features.cache import Cache
from divplugin._features.shared_work import SharedWork

_COUNTS_AT_ONCE = 16


@dataclass(frozen=True)
class Services:
    """One for each worker. `held` has the bytes that the hits of each search in flight take.

    `counting` bounds the counts of terms in flight, which may outlive their searches. `views` are those being read.
    """

    limits: Limits
    cache: Cache
    pool: ComputePool
    held: dict[int, int] = field(default_factory=dict)
    counting: asyncio.Semaphore = field(default_factory=lambda: asyncio.Semaphore(_COUNTS_AT_ONCE))
    views: SharedWork = field(default_factory=SharedWork)

    def under(self, limits: Limits) -> "Services":
        return replace(self, limits=limits)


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
    """Where the time of one search went, how deep it read, how the cache served it, and whether it `changed` the page.

    If the plan asks for it, `gone` has each hit that left the plain page, and the one that is shown for it, if any.
    """

    seconds: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    cache: Counter[tuple[str, str]] = field(default_factory=Counter)
    examined: int = 0
    changed: bool = False
    gone: Sequence[tuple[Hit, Hit | None]] = ()

    def phase(self, name: str) -> "_Phase":
        return _Phase(self.seconds, name)

    def looked_up(self, kind: str, wanted: int, missing: int) -> None:
        self.cache[kind, "hit"] += wanted - missing
        self.cache[kind, "miss"] += missing


class Context:
    """What one search has at hand: its caller's `client`, its deadline, and the worker's `services`.

    `cleanup` ends what the search began, such as a point in time, however the search itself ends.
    """

    def __init__(self, services: Services, client: Client) -> None:
        self.services = services
        self.client = client
        self.budget = Budget(services.limits.timeout, services.pool)
        self.trace = Trace()
        self.cleanup = AsyncExitStack()
        self.cleanup.callback(self.budget.cancel)

    def too_slow(self, what_failed: str) -> GatewayTimeout:
        return GatewayTimeout(f"{what_failed} within limits.timeout ({self.services.limits.timeout:g}s)")

    @asynccontextmanager
    async def in_time(self, what_failed: str, seconds: float | None = None) -> AsyncIterator[None]:
        """For work without which there is no page. It gets `seconds`, or what is left for the first hits."""
        try:
            async with asyncio.timeout(seconds or self.budget.remaining_for_first_hits()):
                yield
        except TimeoutError:
            raise self.too_slow(what_failed) from None

    def hold(self, size: int) -> int:
        """Say how many bytes this search holds now. Returns the room that is left under `limits.max_memory`."""
        held = self.services.held
        if id(self) not in held:
            self.cleanup.callback(held.pop, id(self))
        held[id(self)] = size
        return self.services.limits.max_memory - sum(held.values())
