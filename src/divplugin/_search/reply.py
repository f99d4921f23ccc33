"""Step 5, reply: the engine's own reply with the selected hits in it, and what may be claimed about them."""

import math
from functools import partial

from divplugin._errors import CannotDiversify
from divplugin._features.context import Context
from divplugin._features.extraction import Extractor
from divplugin._request.plan import Plan
from divplugin._search.compare import weigh_exactly
from divplugin._search.features import Candidates
from divplugin._search.proof import Fact, those_that_hold, why_not_optimal
from divplugin._search.reading.interface import NO_MORE_HITS, Reader
from divplugin._search.result import Report, Result
from divplugin._search.select import Selection
from divplugin._search.shown import changes
from divplugin._search.shown.display import display
from divplugin._search.shown.show_similar import linked_to_page, shown_with_similar


async def reply(
    context: Context, plan: Plan, reader: Reader, extractor: Extractor, candidates: Candidates, selection: Selection
) -> tuple[Result, Report]:
    opening, blocks = reader.opening, selection.blocks
    _require_page(context, selection)
    if plan.options.show_similar:
        await weigh_exactly(context, plan, extractor.weights, candidates, blocks.graph, linked_to_page(selection))
        hits = await shown_with_similar(context, plan, reader, selection)
    else:
        hits = await display(context, plan.query, reader, selection)
    result = Result.of(opening.envelope.reply).with_hits(hits)
    if not hits and opening.plain_page and "search_after" not in plan.query:
        # A client that pages until `from` reaches the total must come to an end.
        result = result.with_total(len(blocks.entries))
    context.trace.changed = changes.differs(plan, opening, selection)
    if plan.explains and context.trace.changed:
        context.trace.gone = await context.budget.run(
            partial(changes.gone, plan, opening, selection), quick=candidates.quick
        )
    of_features = {
        Fact.EVERY_VALUE_KNOWN: extractor.accounts_for(selection.hits),
        Fact.EVERY_SHARD_COUNTED: extractor.counted_every_shard,
    }
    reason = why_not_optimal(selection.reading.facts | those_that_hold(of_features) | selection.facts)
    through = min(selection.start + len(selection.page), len(blocks.entries))
    score, bound = _totals(selection, through, opening.envelope.max_score, plan.k)
    return result, Report(
        optimal=reason is None,
        score=score,
        upper_bound=bound,
        examined=context.trace.examined,
        hidden=blocks.hidden(through),
        reason=reason,
        estimated=extractor.estimated,
    )


def _require_page(context: Context, selection: Selection) -> None:
    """An empty page must be the end of the list, and not the end of what could be read."""
    if selection.page or not selection.size or not selection.blocks.ran_out:
        return
    if selection.blocks.timed_out or selection.end == "timeout":
        raise context.too_slow("the page was not reached")
    if selection.end in NO_MORE_HITS:
        return
    if selection.reading.partial:
        raise CannotDiversify("the page was not reached, because a shard failed or timed out")
    raise CannotDiversify(f"the page begins beyond the hits that {selection.end} allows to be read: narrow the search")


def _totals(selection: Selection, through: int, max_score: float | None, k: int) -> tuple[float, float | None]:
    """The score of the block with the `through`-th entry, and a bound on that of any other choice."""
    hits, (block, chosen) = selection.hits, selection.blocks.block(through)
    scores = [score for at in block if (score := hits[at].score) is not None]
    if not selection.page or not scores:
        return 0.0, 0.0
    if selection.reading.scored:
        kept = scores[: len(scores) - len(chosen.indices)] if chosen else scores
        return math.fsum(scores), math.fsum([*kept, chosen.upper_bound] if chosen and not chosen.optimal else scores)
    if selection.end == "exhausted":
        max_score = max(hit.score or 0.0 for hit in hits[selection.reading.unwanted :])
    return math.fsum(scores), None if max_score is None else max(max_score, 0.0) * k
