"""Searches under an entry, through the same code as the proxy's. They run one at a time, and for a bounded time."""

import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from statistics import median
from typing import TypeVar

from msgspec.structs import replace

from divplugin._advice.trials import Trials
from divplugin._cluster.search.hits import send
from divplugin._cluster.transport.client import Refused
from divplugin._config.load import ConfigError
from divplugin._config.options import Entry
from divplugin._errors import BadRequest, ProxyError, Unreachable
from divplugin._features.context import Context
from divplugin._request.classify import Classified, classify
from divplugin._request.query import Query
from divplugin._search.search import diversified

T = TypeVar("T")

Progress = Callable[[str, int, int], None]
"""Is told what is being done, and how many of how many are."""

_SECONDS_FOR_A_PHASE = 15
# Its client would not have waited that long.
_SECONDS_FOR_A_SEARCH = 5.0


@dataclass
class Tally:
    """`hidden` counts the hits that leave their plain page."""

    searches: int = 0
    changed: int = 0
    hidden: int = 0
    skipped: Counter[str] = field(default_factory=Counter)
    reasons: Counter[str] = field(default_factory=Counter)
    errors: list[str] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)
    plain_seconds: list[float] = field(default_factory=list)

    @property
    def share(self) -> float:
        return self.changed / (self.searches or 1)

    @property
    def cost(self) -> float | None:
        """The median time over that of the plain search."""
        return median(self.seconds) / median(self.plain_seconds) if self.seconds and self.plain_seconds else None


def in_time(items: Sequence[T], doing: str, progress: Progress) -> Iterator[T]:
    """The items, until the phase has had its time."""
    end = time.monotonic() + _SECONDS_FOR_A_PHASE
    for done, item in enumerate(items):
        if time.monotonic() > end:
            break
        progress(doing, done, len(items))
        yield item


def switched_on(entry: Entry) -> Entry:
    return entry.model_copy(update={"enabled": True, "mode": "apply"})


def classified(place: str, query: Query, entry: Entry) -> Classified:
    try:
        return classify(query, switched_on(entry))
    except BadRequest as error:
        raise ConfigError(f"{place}: {error}") from None


async def run(trials: Trials, found: Classified, tally: Tally) -> None:
    tally.searches += 1
    if found.plan is None:
        tally.skipped[str(found.skip)] += 1
        return
    limits = trials.services.limits.model_copy(update={"timeout": _SECONDS_FOR_A_SEARCH})
    context, began = Context(trials.services.under(limits), trials.client), time.perf_counter()
    try:
        _, report = await diversified(context, replace(found.plan, explains=True))
    except Unreachable:
        raise
    except ProxyError as error:
        tally.errors.append(str(error))
        return
    tally.seconds.append(time.perf_counter() - began)
    tally.changed += context.trace.changed
    tally.hidden += len(context.trace.gone)
    tally.reasons[report.reason or "optimal"] += 1


async def run_plain(trials: Trials, place: str, found: Classified, tally: Tally) -> None:
    """A search that is left alone is not sent: it could be an export."""
    if found.plan is None and found.skip != "unreadable":
        return
    began = time.perf_counter()
    try:
        await send(trials.client, found.query)
    except Refused as refusal:
        if not place or refusal.status != 400:
            raise
        raise ConfigError(f"{place}: {refusal}") from None
    tally.plain_seconds.append(time.perf_counter() - began)
