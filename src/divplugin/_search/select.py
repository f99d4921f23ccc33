"""Step 4, select: the page, or the number of hits that must be read before it can be told."""

from functools import partial

from msgspec import Struct

from divplugin import _json
from divplugin._cluster.search.hits import Hit
from divplugin._compute import Budget
from divplugin._features.context import Context
from divplugin._search.compare import Compared
from divplugin._search.features import Candidates
from divplugin._search.proof import Fact, those_that_hold
from divplugin._selection.blocks import Blocks, Given, Scores, Span
from divplugin._solver.paper.div_search import More

# No graph in which only this few hits have an edge or a cap keeps `cut` busy for long.
_QUICK_CONSTRAINED = 32


class Selection(Struct, frozen=True):
    """The list as far as it is settled. Unless `more` hits are needed, `span` is the page in it."""

    candidates: Candidates
    blocks: Blocks
    span: Span
    more: More | None

    @property
    def page(self) -> list[int]:
        """Positions in `candidates.hits`."""
        return self.blocks.page(self.span)

    @property
    def listed(self) -> list[Hit]:
        return [self.candidates.hits[at] for at in self.blocks.entries]

    @property
    def facts(self) -> frozenset[Fact]:
        blocks, end = self.blocks, self.candidates.end
        needs_proof = blocks.exact and not self.candidates.reading.first.plan.size_dependent
        settled = blocks.proved if needs_proof else not blocks.ran_out
        return those_that_hold(
            {
                Fact.FINISHED_IN_TIME: not blocks.timed_out and (blocks.proved or end != "timeout"),
                Fact.READ_DEEP_ENOUGH: settled or end in ("exhausted", "window"),
                Fact.NO_BETTER_SET: blocks.exact and blocks.proved,
            }
        )


async def select(
    context: Context, compared: Compared, earlier: Selection | None, budget: Budget, *, counting: bool = False
) -> Selection:
    """While `counting`, the span runs on to one entry past `window` after the page."""
    graph, options = compared.graph, compared.candidates.reading.first.plan.options
    constrained = sum(map(bool, graph.neighbours))
    constrained += sum(holders.bit_count() for rule in graph.sharing for holders in rule.crowded.values())
    quick = compared.candidates.quick and options.algorithm in ("cut", "greedy") and constrained <= _QUICK_CONSTRAINED
    return await context.services.pool.run(partial(_select, context, compared, earlier, budget, counting), quick=quick)


def _select(
    context: Context, compared: Compared, earlier: Selection | None, budget: Budget, counting: bool
) -> Selection:
    candidates, blocks = compared.candidates, _blocks_so_far(compared, earlier)
    reading, span, closed = candidates.reading, _span(candidates, counting), candidates.end is not None
    if span.anchor == len(candidates.hits) > 0 and not closed and not reading.first.plan.size_dependent:
        return Selection(candidates, blocks, span, More(span.size))
    scores = [hit.score or 0.0 if reading.scored else 0.0 for hit in candidates.hits[reading.ranked_from :]]
    unseen = None if candidates.end == "exhausted" else scores[-1] if scores else 0.0
    # The solver wants no score to rise, and never chooses the nodes before the ranking.
    scores[:0] = (scores[:1] or [0.0]) * reading.ranked_from
    with context.trace.phase("solve"):
        more = blocks.reach(span, Scores(scores, unseen, closed), budget, given(candidates))
    return Selection(candidates, blocks, span, more)


def given(candidates: Candidates) -> Given:
    reading, keep_top = candidates.reading, candidates.reading.first.plan.options.keep_top
    if not keep_top and not reading.first.seen:
        return Given()
    places = {hit.key: at for at, hit in enumerate(candidates.hits) if at >= len(reading.first.seen)}
    again = [places[hit.key] for hit in reading.first.seen if hit.key in places]
    top = sorted(places[hit.key] for hit in reading.plain_top if hit.key in places)
    further = len(reading.plain_top) < keep_top or (len(top) < keep_top and not candidates.all_that_were_read)
    return Given(len(reading.first.seen), again, top, further)


def _blocks_so_far(compared: Compared, earlier: Selection | None) -> Blocks:
    """Earlier blocks stand in the graph that they were chosen in, and before the next ranking of a series."""
    reading = compared.candidates.reading
    plan = reading.first.plan
    next_ranking = plan.size_dependent and earlier is not None and earlier.candidates.reading.hits is not reading.hits
    if earlier and earlier.blocks.graph is compared.graph and not next_ranking:
        return earlier.blocks
    algorithm = plan.options.algorithm if reading.scored else "greedy"
    any_full = plan.size_dependent and not reading.is_head
    blocks = Blocks(compared.graph, plan.k, algorithm, any_full=any_full, length=reading.first.length)
    if earlier and reading.listed:
        blocks.follow(earlier.blocks)
    return blocks


def _span(candidates: Candidates, counting: bool) -> Span:
    first = candidates.reading.first
    plan, on_plain_page = first.plan, len(first.plain_page)
    if counting:
        size = plan.size + plan.options.window + 1
    elif not on_plain_page and (first.plain or plan.size_dependent):
        # The plain ranking ends before this page, so the diversified list does too.
        return Span(0, 0)
    else:
        size = on_plain_page if plan.size_dependent else plan.size
    return Span(0, size, _anchor(candidates)) if "search_after" in plan.query else Span(plan.start, size)


def _anchor(candidates: Candidates) -> int:
    """The position of the first hit after the client's `search_after`."""
    reading, hits = candidates.reading, candidates.hits
    first, width = reading.first, reading.first.additions.sort_width

    places = range(len(first.seen), len(hits))

    def sort_of(hit: Hit) -> bytes:
        return _json.encode(hit.sort_values()[:width])

    if first.plan.size_dependent:
        # The cursor may come from another ranking than the plain one.
        cursor = first.plan.query.get("search_after")
        for at in reversed(places):
            if _json.decode(sort_of(hits[at])) == cursor:
                return at + 1
    # The engine itself says where it points: at the first hit of the ordinary page.
    keys, sorts = {hit.key for hit in first.plain_page}, set(map(sort_of, first.plain_page))
    return next((at for at in places if hits[at].key in keys or sort_of(hits[at]) in sorts), len(hits))
