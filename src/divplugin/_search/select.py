"""Step 4, select: the page, or the number of hits that must be read before it can be told."""

from functools import cache, partial

from msgspec import Struct

from divplugin._cluster.search.hits import Hit
from divplugin._features.context import Context
from divplugin._request.plan import Plan
from divplugin._search.cursor import Place, place_among
from divplugin._search.features import Candidates
from divplugin._search.proof import Fact, those_that_hold
from divplugin._search.reading.interface import NO_MORE_HITS, End, Reader, Reading
from divplugin._search.rules import Keys, preferred_by
from divplugin._selection.blocks import Blocks, Given, Scores
from divplugin._selection.copies import Preference
from divplugin._selection.thinning import Thinning
from divplugin._similarity.graph import Graph
from divplugin._solver.deadline import Deadline
from divplugin._solver.paper.div_search import More

# No graph in which only this few hits have an edge or a cap keeps `cut` busy for long.
_QUICK_CONSTRAINED = 32


class Selection(Struct, frozen=True):
    """The list as far as it is settled. Unless `more` hits are needed, the page is `size` entries after `start`.

    Node i of the blocks' graph is `hits[i]`. `end` says why there are no more of those, if that is so.
    """

    reading: Reading
    hits: list[Hit]
    end: End | None
    blocks: Blocks
    start: int
    size: int
    more: More | None
    thinning: Thinning | None
    """How to read those, if values can be left out."""

    @property
    def page(self) -> list[int]:
        """Its places, as positions in `hits`."""
        return self.blocks.entries[self.start : self.start + self.size]

    @property
    def listed(self) -> list[Hit]:
        """The entries, then the copies that are shown in place of some."""
        return [self.hits[at] for at in self.blocks.nodes]

    @property
    def facts(self) -> frozenset[Fact]:
        blocks = self.blocks
        settled = blocks.proved if blocks.exact and not self.reading.any_full else not blocks.fell_short
        settled, found = settled and not blocks.missed_hits, blocks.proved and not blocks.missed_hits
        return those_that_hold(
            {
                Fact.FINISHED_IN_TIME: not blocks.timed_out and (found or self.end != "timeout"),
                Fact.READ_DEEP_ENOUGH: settled or self.end in NO_MORE_HITS,
                Fact.NO_BETTER_SET: blocks.exact and blocks.proved,
            }
        )


async def select(
    context: Context,
    plan: Plan,
    reader: Reader,
    keys: Keys,
    candidates: Candidates,
    graph: Graph,
    size: int,
    earlier: Selection | None,
) -> Selection:
    """Build the list until it has `size` entries from the place where the page begins."""
    constrained = sum(map(bool, graph.neighbours))
    constrained += sum(holders.bit_count() for rule in graph.sharing for holders in rule.crowded.values())
    quick = candidates.quick and plan.options.algorithm in ("cut", "greedy") and constrained <= _QUICK_CONSTRAINED
    job = partial(_select, context, plan, reader, keys, candidates, graph, size, earlier)
    return await context.budget.run(job, quick=quick)


def _select(
    context: Context,
    plan: Plan,
    reader: Reader,
    keys: Keys,
    candidates: Candidates,
    graph: Graph,
    size: int,
    earlier: Selection | None,
) -> Selection:
    # When time or memory ran out, the candidates are still those of the reading before.
    reading = earlier.reading if earlier and candidates.hits is earlier.hits else reader.reading
    hits, blocks = candidates.hits, _blocks_so_far(plan, reading, reader.length, graph, earlier)
    start, more, thinning = 0, None, reading.thinning
    if size:
        after_cursor = reader.opening.plain_page + list(reading.after_cursor)
        place = place_among(
            hits, reading.unwanted, plan, reader.opening, after_cursor if reader.keeps_plain_order else None
        )
        with context.trace.phase("solve"):
            scores, given = _scores(plan, reading, candidates), _given(reading, hits, plan.options.keep_top)
            rules = cache(partial(keys.rules, candidates.features))
            if thinning and thinning.runs:
                scores = scores._replace(left_out=thinning.left_out(rules()))
            start, more = _reach(blocks, place, size, scores, given, context.budget)
            if thinning and more and len(hits) == len(reading.hits) and not given.more_top and rules():
                end = max(plan.start, len(blocks.entries)) + max(size, plan.k)
                thinning = thinning.following(more, blocks, rules(), end, keys.can_leave_out)
    return Selection(reading, hits, candidates.end, blocks, start, size, more, thinning)


def _reach(
    blocks: Blocks, place: Place, size: int, scores: Scores, given: Given, deadline: Deadline
) -> tuple[int, More | None]:
    while (start := place.start(blocks.entries, complete=blocks.is_complete)) is None:
        if more := blocks.reach(len(blocks.entries) + 1, scores, deadline, given):
            return 0, more
    more = blocks.reach(start + size, scores, deadline, given)
    if not more and len(blocks.entries) >= start + size:
        place.require_way_on(blocks.entries, start + size - 1)
    return start, more


def _scores(plan: Plan, reading: Reading, candidates: Candidates) -> Scores:
    scores = [hit.score or 0.0 if reading.scored else 0.0 for hit in candidates.hits[reading.ranked_from :]]
    unseen = None if candidates.end == "exhausted" else scores[-1] if scores else 0.0
    # The solver wants no score to rise, and never chooses the nodes before the ranking.
    scores[:0] = (scores[:1] or [0.0]) * reading.ranked_from
    keys = preferred_by(plan, candidates.features)
    preference = Preference(keys, partial(reading.horizon, plan.depth_of_copies)) if keys else None
    return Scores(scores, unseen, candidates.end is not None, preference)


def _given(reading: Reading, hits: list[Hit], keep_top: int) -> Given:
    if not keep_top and not reading.unwanted:
        return Given()
    places = {hit.key: at for at, hit in enumerate(hits) if at >= reading.unwanted}
    again = [places[hit.key] for hit in hits[: reading.unwanted] if hit.key in places]
    top = sorted(places[hit.key] for hit in reading.kept if hit.key in places)
    further = len(reading.kept) < keep_top or (len(top) < keep_top and len(hits) < len(reading.hits))
    return Given(reading.unwanted, again, top, further)


def _blocks_so_far(plan: Plan, reading: Reading, length: int | None, graph: Graph, earlier: Selection | None) -> Blocks:
    """Earlier blocks stand in the graph that they were chosen in, and before the hits of another ranking."""
    if earlier and earlier.blocks.graph is graph and earlier.reading.ranking_number == reading.ranking_number:
        return earlier.blocks
    algorithm = plan.options.algorithm if reading.scored else "greedy"
    blocks = Blocks(graph, plan.k, algorithm, any_full=reading.any_full, length=length)
    if earlier and reading.carried:
        blocks.follow(earlier.blocks)
    return blocks
