"""What the loop and the later steps know of reading. They cannot tell which way of reading they have."""

import asyncio
from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Sequence
from typing import Literal, NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from divplugin._cluster.search.hits import Hit
from divplugin._cluster.search.ranking import Ranking
from divplugin._features.context import Context
from divplugin._features.extraction import Sizes
from divplugin._request.plan import Plan
from divplugin._request.query import Query
from divplugin._search.proof import Fact, those_that_hold
from divplugin._search.reading.form import remember_sizes
from divplugin._search.reading.opening import Opening
from divplugin._selection.thinning import Thinning

End = Literal["exhausted", "own_limit", "limits.max_depth", "index.max_result_window", "limits.max_memory", "timeout"]
"""Why no more hits will be read: there are none, the search sets a limit of its own, or another limit was met."""

NO_MORE_HITS = ("exhausted", "own_limit")
"""The ends that are also the end of the client's own list."""


class Reading(Struct, frozen=True):
    """The hits to choose from."""

    hits: list[Hit]
    """The documents of `hide_like`, then what earlier rankings gave to the list, then this ranking's other hits."""
    unwanted: int
    """How many are documents of `hide_like`."""
    carried: int
    """How many are from earlier rankings."""
    kept: tuple[Hit, ...]
    """The first `keep_top` hits of the plain ranking, as far as they are read."""
    end: End | None
    """None while more can be read."""
    scored: bool
    """The ranking is in the order of its scores, so that a best total has a meaning."""
    facts: frozenset[Fact]
    ranking_number: int = 0
    """A reading with the same number continues this one. With another, the open block is chosen afresh."""
    any_full: bool = False
    """The best block among these hits is taken if it is full, without a proof for those that are not read."""
    ranks: list[int] | None = None
    """If the ranking is whole as it is: the place in it of each hit from `ranked_from` on."""
    narrower: int = 0
    """A block of just this many first hits belongs to the narrower ranking that this one stands in for."""
    thinning: Thinning | None = None
    """What was left out of the hits. None where nothing can be."""
    after_cursor: tuple[Hit, ...] = ()
    """Beside the plain page, hits that come after the client's `search_after`."""

    @property
    def ranked_from(self) -> int:
        """Where in `hits` those of the ranking begin."""
        return self.unwanted + self.carried

    def horizon(self, places: int, block: Sequence[int]) -> int:
        """Where in `hits` the part of a block's own ranking ends that goes so many `places` past its last hit."""
        last = max(block)
        if self.ranks is None:
            return last + 1 + places
        end = self.ranks[last - self.ranked_from] + 1
        return self.ranked_from + bisect_left(self.ranks, end if end == len(block) == self.narrower else end + places)

    @property
    def lacks_hits(self) -> bool:
        """Whether some that rank before its end were left out."""
        return bool(self.thinning and self.thinning.runs)

    @property
    def partial(self) -> bool:
        return Fact.EVERY_SHARD_ANSWERED not in self.facts


class Need(NamedTuple):
    """Why the loop reads on: the list has the hits `listed`, and takes `at_least` that many more hits.

    The hits so far hold `nbytes`, and had these `sizes`. `thinning` says what to leave out.
    """

    at_least: int
    listed: list[Hit]
    nbytes: int
    sizes: Sizes | None
    thinning: Thinning | None = None


class Reader(ABC):
    """Holds the `reading` so far, and reads on when asked."""

    reading: Reading
    page_size: int
    """How many entries the page may have. It has none if the plain list ends before it."""
    length: int | None = None
    """The list may be no longer."""
    keeps_plain_order: bool
    """The list is in the order of the client's own search, at any depth."""

    def __init__(self, context: Context, plan: Plan, opening: Opening, ranking: Ranking, unwanted: list[Hit]) -> None:
        self.opening = opening
        self._context = context
        self._plan = plan
        self._ranking = ranking
        self._unwanted = unwanted

    async def read_on(self, need: Need) -> None:
        context, read = self._context, len(self.reading.hits)
        per_hit = need.nbytes // max(read, 1) + 1
        room = context.hold(need.nbytes) // per_hit
        # Other searches must count with these hits while they are on their way.
        context.hold(need.nbytes + per_hit * max(0, min(room, read)))
        try:
            with context.trace.phase("search"):
                async with asyncio.timeout(context.budget.remaining()):
                    further = await self._further(need, room) if room > 0 else None
            self.reading = further or replace(self.reading, end="limits.max_memory")
        except TimeoutError:
            self.reading = replace(self.reading, end="timeout")
        context.trace.examined = self.examined

    @property
    def examined(self) -> int:
        return len(self._ranking.hits)

    def on_snapshot(self, query: Query) -> Query:
        """A search that finds the documents as they were read, as far as one can."""
        return self._ranking.on_snapshot(query)

    def never_page(self) -> None:
        """Read deeper by larger searches alone, without a point in time."""
        self._ranking = replace(self._ranking, source=replace(self._ranking.source, pageable=False))

    def remember(self, compared: int, nbytes: int, sizes: Sizes) -> None:
        """Leave in the cache what makes the next search cheaper. This one `compared` hits that hold `nbytes`."""
        remember_sizes(self._context, self._plan, sizes)

    @abstractmethod
    async def _further(self, need: Need, room: int) -> Reading | None:
        """None if it would take more than `room` new hits."""

    @property
    def _last(self) -> Ranking:
        """The ranking that the reading ends with."""
        return self._ranking

    def _facts(self, *, scored: bool, is_fixed: bool) -> frozenset[Fact]:
        return those_that_hold(
            {
                Fact.EVERY_SHARD_ANSWERED: not self._last.partial and not self.opening.envelope.partial,
                # Under a field sort there is no best total to prove, and the reason is `sorted` in any case.
                Fact.RANKING_IS_FIXED: is_fixed or not self._plan.by_score,
                Fact.RANKED_BY_SCORE: scored,
            }
        )

    def _depth_limit(self) -> End:
        """The setting to blame when the ranking can be read no deeper."""
        lower = self._last.stuck or self._last.limit.hits < self._context.services.limits.max_depth
        return "index.max_result_window" if lower else "limits.max_depth"


def in_score_order(hits: list[Hit]) -> bool:
    scores = [hit.score or 0.0 for hit in hits]
    return scores == sorted(scores, reverse=True) and (not scores or scores[-1] >= 0)
