"""The first round trip of a search, which gives the reply that the chosen hits are put into."""

import asyncio
from collections.abc import Awaitable
from typing import TypeVar

from msgspec import Struct

from divplugin._cluster.search.hits import Batch, Hit, search
from divplugin._cluster.search.ranking import Ranking, Source
from divplugin._cluster.transport.client import Client
from divplugin._errors import CannotDiversify, ProxyError
from divplugin._features.context import Context
from divplugin._request.additions import Additions
from divplugin._request.plan import Plan
from divplugin._request.query import Query

T = TypeVar("T")


class Opening(Struct, frozen=True):
    additions: Additions
    """Those that turned out to work."""
    ours: Batch
    """The reply to the proxy's first search."""
    asked: int
    """How many hits that asked for."""
    plain: Batch | None
    """The reply to the client's own, if `ours` could not stand in for it."""
    plain_page: list[Hit]
    """The hits of the client's own page."""
    is_showable: bool
    """Whether those came with all that the client asked to see."""

    @classmethod
    def of(cls, plan: Plan, additions: Additions, first: Ranking, plain: Batch | None) -> "Opening":
        ours = first.top
        page = plain.hits if plain else ours.hits[plan.start : plan.start + plan.size]
        if sample := (plain and plain.hits) or ours.hits:
            additions = additions.judged_by(sample[0].raw, is_plain=bool(plain and plain.hits))
        return cls(additions, ours, first.asked, plain, page, is_showable=bool(plain) or not first.source.lacks_display)

    @property
    def envelope(self) -> Batch:
        """The reply whose total and aggregations the client gets."""
        return self.plain or self.ours


class OnlyPlainWorked(Exception):
    """The client's own search gave `plain`, and the proxy's failed with `error`."""

    def __init__(self, error: ProxyError, plain: Batch) -> None:
        self.error = error
        self.plain = plain


def source_of(context: Context, query: Query, additions: Additions, *, pageable: bool) -> Source:
    top = query.without("from", "search_after")
    return Source(
        context.client, top, pageable, context.services.limits.timeout, context.cleanup, additions.lacks_values
    )


async def beside_plain(client: Client, query: Query, ours: Awaitable[T]) -> tuple[Batch, T]:
    """Run the client's own `query` meanwhile. Its error comes first."""
    task = asyncio.ensure_future(ours)
    try:
        plain = await search(client, query)
        try:
            return plain, await task
        except ProxyError as error:
            raise OnlyPlainWorked(error, plain) from None
    finally:
        if not task.cancel() and not task.cancelled():
            task.exception()


async def require_no_worse(client: Client, query: Query, opening: Opening) -> None:
    """The proxy's search may not lose a shard that the client's own `query` would have had."""
    ours = opening.ours
    if not (opening.plain or ours.complaint or ours.timed_out):
        return
    plain = opening.plain or await search(client, query)
    if ours.silent > plain.silent or ours.timed_out > plain.timed_out:
        cause = ours.complaint or ("it timed out" if ours.timed_out else "it gave no answer")
        raise OnlyPlainWorked(CannotDiversify(f"a shard failed only when more hits were asked for: {cause}"), plain)
