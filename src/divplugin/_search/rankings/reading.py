"""What reading hands to the later steps, in either way of reading."""

import asyncio
import time
from collections.abc import Awaitable
from itertools import islice, pairwise
from typing import Literal, TypeVar

from msgspec import Struct, field

from divplugin._cluster.search.hits import Batch, Hit, search
from divplugin._cluster.search.ranking import Ranking, Source
from divplugin._errors import CannotDiversify, ProxyError
from divplugin._features.context import Context
from divplugin._features.index_view import PendingView
from divplugin._request import clauses
from divplugin._request.additions import Additions
from divplugin._request.plan import Plan
from divplugin._request.query import Query
from divplugin._search.proof import Fact, those_that_hold

T = TypeVar("T")

End = Literal["exhausted", "window", "max_depth", "max_memory", "timeout"]
"""Why no more hits will be read: there are none, or a limit was met."""


class FirstReplies(Struct, frozen=True):
    """What the first round trip settles for the whole search.

    `plan` and `additions` are those that turned out to work. `plain` is the client's own page, if `window` could not
    stand in for it. The list may be no longer than `length`. Unless the `window_is_whole`, its hits cannot be shown as
    they are. `seen` are the documents of `hide_like`.
    """

    plan: Plan
    additions: Additions
    view: PendingView
    window: Batch
    plain: Batch | None
    length: int | None = None
    window_is_whole: bool = True
    seen: list[Hit] = []
    arrived: float = field(default_factory=time.monotonic)

    @property
    def envelope(self) -> Batch:
        """The reply whose total and aggregations the client gets."""
        return self.plain or self.window

    @property
    def plain_page(self) -> list[Hit]:
        return self.plain.hits if self.plain else self.window.hits[self.plan.start : self.plan.start + self.plan.size]


class Reading(Struct, frozen=True):
    """`hits` are those of the `ranking`, after the documents to hide, and after the first `listed` entries of the list
    if other rankings gave those. `top` are the hits of `keep_top` that those rankings had.

    `depth` is how many were asked for, and `end` is None while more can be. `scored` says that the ranking is in the
    order of its scores, so that a best total has a meaning. `is_head` says that the hits are only the first of the next
    ranking in a series, so that a block needs a proof for the rest.
    """

    first: FirstReplies
    ranking: Ranking
    hits: list[Hit]
    depth: int
    end: End | None
    scored: bool
    listed: int = 0
    top: tuple[Hit, ...] = ()
    is_head: bool = False

    @property
    def ranked_from(self) -> int:
        """Where in `hits` those of the ranking begin."""
        return len(self.first.seen) + self.listed

    @property
    def plain_top(self) -> tuple[Hit, ...]:
        """The first `keep_top` hits of the plain ranking, as far as they are read."""
        lacking, known = self.first.plan.options.keep_top - len(self.top), {hit.key for hit in self.top}
        return self.top + tuple(islice((hit for hit in self.ranking.hits if hit.key not in known), lacking))

    @property
    def facts(self) -> frozenset[Fact]:
        plan = self.first.plan
        fixed = not plan.by_score or (self.scored and (not plan.size_dependent or self._has_every_match()))
        return those_that_hold(
            {
                Fact.EVERY_SHARD_ANSWERED: not self.ranking.partial and not self.first.envelope.partial,
                Fact.RANKING_IS_FIXED: fixed,
                Fact.RANKED_BY_SCORE: self.scored,
            }
        )

    def _has_every_match(self) -> bool:
        whole = self.end == "exhausted" and not self.listed and len(self.ranking.hits) == self.first.envelope.total
        return whole and clauses.ranks_every_match(self.first.plan.query)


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


async def beside_plain(context: Context, plan: Plan, ours: Awaitable[T]) -> tuple[Batch, T]:
    """Run the client's own search meanwhile. Its error comes first."""
    task = asyncio.ensure_future(ours)
    try:
        plain = await search(context.client, plan.query)
        try:
            return plain, await task
        except ProxyError as error:
            raise OnlyPlainWorked(error, plain) from None
    finally:
        if not task.cancel() and not task.cancelled():
            task.exception()


def require_no_worse(ours: Batch, plain: Batch) -> None:
    if ours.silent > plain.silent or ours.timed_out > plain.timed_out:
        cause = ours.complaint or ("it timed out" if ours.timed_out else "it gave no answer")
        raise OnlyPlainWorked(CannotDiversify(f"a shard failed only when more hits were asked for: {cause}"), plain)


def in_score_order(hits: list[Hit]) -> bool:
    return all(a >= b for a, b in pairwise([*(hit.score or 0.0 for hit in hits), 0.0]))
