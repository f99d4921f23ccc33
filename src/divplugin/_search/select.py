"""Step 4, select: the page, or the number of hits that must be read before it can be told."""

from dataclasses import dataclass
from functools import partial

from divplugin import _json
from divplugin._compute import Budget
from divplugin._features.context import Context
from divplugin._search.blocks import Blocks, Scores, Span
from divplugin._search.compare import Compared
from divplugin._search.features import Candidates
from divplugin._search.proof import Fact, those_that_hold
from divplugin._solver.paper.div_search import More


@dataclass(frozen=True)
class Selection:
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
    def facts(self) -> frozenset[Fact]:
        blocks, end = self.blocks, self.candidates.end
        return those_that_hold(
            {
                Fact.FINISHED_IN_TIME: not blocks.timed_out and (blocks.proved or end != "timeout"),
                Fact.READ_DEEP_ENOUGH: end == "exhausted" or (blocks.proved if blocks.exact else not blocks.ran_out),
                Fact.NO_BETTER_SET: blocks.exact and blocks.proved,
            }
        )


async def select(context: Context, compared: Compared, earlier: Blocks | None, budget: Budget) -> Selection:
    """The `earlier` blocks stand if they were chosen in the same graph."""
    blocks = earlier if earlier and earlier.graph is compared.graph else _no_blocks(compared)
    job = partial(_select, context, compared.candidates, blocks, budget)
    return await context.services.pool.run(job, quick=compared.candidates.quick)


def _select(context: Context, candidates: Candidates, blocks: Blocks, budget: Budget) -> Selection:
    hits, span, closed = candidates.hits, _span(candidates), candidates.end is not None
    if span.anchor == len(hits) > 0 and not closed:
        return Selection(candidates, blocks, span, More(span.size))
    scores = [hit.score or 0.0 for hit in hits] if candidates.reading.first.scored else [0.0] * len(hits)
    unseen = None if candidates.end == "exhausted" or not scores else scores[-1]
    with context.trace.phase("solve"):
        return Selection(candidates, blocks, span, blocks.reach(span, Scores(scores, unseen, closed), budget))


def _no_blocks(compared: Compared) -> Blocks:
    first = compared.candidates.reading.first
    plan = first.plan
    algorithm = plan.options.algorithm if first.scored else "greedy"
    if plan.only_knn:
        return Blocks(compared.graph, plan.k, algorithm, horizon=plan.window, length=first.neighbours)
    return Blocks(compared.graph, plan.k, algorithm)


def _span(candidates: Candidates) -> Span:
    first, hits = candidates.reading.first, candidates.hits
    plan, plain, width = first.plan, first.plain, first.additions.sort_width
    if plain is None:
        return Span(plan.start, plan.size)
    if not plain.hits:
        # The plain ranking ends before this page, so the diversified list does too.
        return Span(0, 0)
    size = len(plain.hits) if plan.only_knn else plan.size
    if "search_after" not in plan.query:
        return Span(plan.start, size)
    # The engine itself says where `search_after` points: at the first hit of the ordinary page.
    keys, sorts = {hit.key for hit in plain.hits}, {_json.encode(hit.sort_values()[:width]) for hit in plain.hits}
    found = (at for at, hit in enumerate(hits) if hit.key in keys or _json.encode(hit.sort_values()[:width]) in sorts)
    return Span(0, size, next(found, len(hits)))
