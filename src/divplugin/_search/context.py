"""What the parts of one search share."""

import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from divplugin._cluster.caller import Caller
from divplugin._config.settings import Limits
from divplugin._search.cache import Cache
from divplugin._search.workshop import Workshop


@dataclass(frozen=True)
class Services:
    """One for each worker."""

    limits: Limits
    cache: Cache
    workshop: Workshop


@dataclass
class Trace:
    """Where the time of one search went, and how the cache served it."""

    seconds: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    cache: Counter[tuple[str, str]] = field(default_factory=Counter)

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
    services: Services
    caller: Caller
    trace: Trace = field(default_factory=Trace)
