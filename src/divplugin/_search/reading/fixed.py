"""Reading a ranking that is the same however many hits are asked for: the paper's incremental framework.

Where a few values of a key own it, it goes on in `tails` without them.
"""

import math

from msgspec.structs import replace

from divplugin._cluster.search.hits import Batch, Hit
from divplugin._cluster.search.ranking import Ranking, page_on, read_deeper, read_top
from divplugin._errors import CannotDiversify
from divplugin._features.context import Context
from divplugin._features.extraction import Sizes
from divplugin._request import clauses
from divplugin._request.additions import Additions
from divplugin._request.plan import Plan
from divplugin._search.reading.first_depth import FirstDepth
from divplugin._search.reading.form import in_leanest_form, remembered_sizes
from divplugin._search.reading.hide_like import with_unwanted
from divplugin._search.reading.interface import End, Need, Reader, Reading, in_score_order
from divplugin._search.reading.opening import Opening, beside_plain, source_of
from divplugin._search.reading.tails import Tail, read_tail
from divplugin._selection.thinning import Thinning

_MANY_TIMES = 16


class FixedReader(Reader):
    def __init__(
        self,
        context: Context,
        plan: Plan,
        opening: Opening,
        ranking: Ranking,
        unwanted: list[Hit],
        first_depth: FirstDepth,
    ) -> None:
        super().__init__(context, plan, opening, ranking, unwanted)
        self.keeps_plain_order = not plan.options.caps_each_page
        # Hits that were held back may come after a cursor that is past the end of the plain list.
        has_ended = opening.plain and not opening.plain_page
        self.page_size = 0 if has_ended and (self.keeps_plain_order or "search_after" not in plan.query) else plan.size
        self._first_depth = first_depth
        self._depth = ranking.asked
        self._tails: list[Tail] = []
        self._thinning = Thinning()
        self.reading = self._reading(scored=plan.by_score and in_score_order(ranking.hits))

    @classmethod
    async def begin(cls, context: Context, plan: Plan, additions: Additions) -> "FixedReader":
        first_depth = FirstDepth(context, plan)
        (plain, ranking), unwanted = await with_unwanted(
            context.client, plan, additions, _first_hits(context, plan, additions, first_depth.choose())
        )
        opening = Opening.of(plan, additions, ranking, plain)
        return cls(context, plan, opening, ranking, unwanted, first_depth)

    def remember(self, compared: int, nbytes: int, sizes: Sizes) -> None:
        super().remember(compared, nbytes, sizes)
        # Large hits were read without their values. The note of their size may expire before that of the depth, and
        # the next search would then read them all in full.
        too_large = self._ranking.source.lacks_values and not self.opening.additions.lacks_values
        can_repeat = not too_large and not self._tails and nbytes < self._context.hold(0) // 16
        self._first_depth.learn(compared, self._depth if can_repeat else None)

    @property
    def examined(self) -> int:
        return len(self._hits)

    @property
    def _hits(self) -> list[Hit]:
        return self._ranking.hits + [hit for tail in self._tails for hit in tail.hits]

    @property
    def _last(self) -> Ranking:
        return self._tails[-1].ranking if self._tails else self._ranking

    async def _further(self, need: Need, room: int) -> Reading:
        self._thinning, scored = need.thinning or self._thinning, self.reading.scored
        runs = self._thinning.runs
        self._tails = [tail for tail in self._tails if tail.run in runs]
        room = min(room, self._context.services.limits.max_depth - self.examined)
        if len(runs) == len(self._tails) or not await self._begin_tail(need, room):
            await self._deepen(need, room)
        if scored and not in_score_order(self._hits):
            raise CannotDiversify("the scores changed between two pages: seed random scores and round dates")
        return self._reading(scored=scored)

    async def _begin_tail(self, need: Need, room: int) -> bool:
        plan, run = self._plan, self._thinning.runs[-1]
        if not self._ranking.source.pageable or (self._ranking.paging is None and not await self._is_read_again(need)):
            self._thinning = Thinning()
            return False
        count = min(max(2 * need.at_least, plan.needed), room)
        if tail := await read_tail(plan, self._ranking, run, self._hits, len(self._unwanted), count):
            self._tails.append(tail)
        else:
            self._thinning = self._thinning.ended()._replace(runs=self._thinning.runs[:-1])
        return tail is not None

    async def _is_read_again(self, need: Need) -> bool:
        """Whether the same first hits are now on a snapshot, as a tail needs. That is tried only where the page is far
        from full and the matches are many: otherwise reading deeper may well be all that it takes."""
        first, matches = self._ranking, self.opening.envelope.total
        if 3 * need.at_least < self._plan.k or (matches is not None and matches < _MANY_TIMES * len(first.hits)):
            return False
        again = await page_on(first, len(first.hits))
        if again is None:
            self.never_page()
        elif again.paging:
            self._ranking = again
        names = ([(hit.key, hit.version, hit.score) for hit in each.hits] for each in (first, self._ranking))
        return self._ranking is again and not again.exhausted and next(names) == next(names)

    async def _deepen(self, need: Need, room: int) -> None:
        if self._tails:
            if ranking := await page_on(*self._deeper(self._last, need, room)):
                self._tails[-1] = self._tails[-1]._replace(ranking=ranking)
                return
            self._tails, self._thinning = [], Thinning().ended()
        ranking, self._depth = self._deeper(self._ranking, need, room)
        self._ranking = await read_deeper(ranking, self._depth)

    def _deeper(self, ranking: Ranking, need: Need, room: int) -> tuple[Ranking, int]:
        """The form in which to read a ranking further, and how deep."""
        read = len(ranking.hits)
        # A few more hits cost a round trip and little else. Thousands that nearly sufficed need not double.
        growth = 3 if read < 50 else 0.5 if 1000 < read < 3000 else 1
        depth = read + min(max(2 * need.at_least, math.ceil(read * growth)), room)
        source = in_leanest_form(ranking.source, self._plan, self.opening.additions, depth, need.sizes)
        return replace(ranking, source=source), depth

    def _reading(self, *, scored: bool) -> Reading:
        hits, facts = self._hits, self._facts(scored=scored, is_fixed=scored)
        kept = tuple(hits[: self._plan.options.keep_top])
        reading = Reading(self._unwanted + hits, len(self._unwanted), 0, kept, self._end(), scored, facts)
        # Only on one snapshot do several searches make one ranking.
        if not self._ranking.source.pageable or self._ranking.partial:
            return reading
        after_cursor = tuple(hit for tail in self._tails for hit in tail.after_cursor)
        return replace(reading, thinning=self._thinning, after_cursor=after_cursor)

    def _end(self) -> End | None:
        if self._last.exhausted:
            return "exhausted"
        too_deep = max(self.examined, self._plan.start) >= self._context.services.limits.max_depth
        return self._depth_limit() if self._last.stuck or too_deep else None


async def _first_hits(context: Context, plan: Plan, additions: Additions, depth: int) -> tuple[Batch | None, Ranking]:
    """The first `depth` hits; and the client's own page, where those cannot stand in for it."""
    most, query, end = context.services.limits.max_depth, additions.query, plan.start + plan.size
    apart = "search_after" in query or end > min(most, depth) or additions.needs_plain_reply
    source = source_of(
        context, clauses.hits_only(query) if apart else query, additions, pageable=not clauses.is_volatile(query)
    )
    source = in_leanest_form(source, plan, additions, depth, remembered_sizes(context, plan))
    # That aggregation inherits the search's inner hits and fields.
    if not apart and source.lacks_display and b'"top_hits"' in clauses.raw(query, "aggs", "aggregations"):
        apart, source = True, replace(source, query=clauses.hits_only(source.query))
    # A page past the limit is refused whatever the first hits are.
    top = read_top(source, min(depth, most) if plan.start < most else 1, at_least=1 if apart else end)
    return await beside_plain(context.client, plan.query, top) if apart else (None, await top)
