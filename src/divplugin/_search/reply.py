"""Step 5, reply: the engine's own reply with the selected hits in it, and what may be claimed about them."""

import math

from divplugin._compute import Budget
from divplugin._config.settings import Limits
from divplugin._errors import CannotDiversify, GatewayTimeout
from divplugin._features.context import Context
from divplugin._search.page.display import display
from divplugin._search.page.show_similar import shown_with_similar
from divplugin._search.proof import why_not_optimal
from divplugin._search.result import Report, Result
from divplugin._search.select import Selection


async def reply(context: Context, selection: Selection, budget: Budget) -> tuple[Result, Report]:
    candidates, first = selection.candidates, selection.candidates.reading.first
    _require_page(selection, context.services.limits)
    if first.plan.options.show_similar:
        hits = await shown_with_similar(context, selection, budget)
    else:
        hits = await display(context, candidates.reading, [candidates.hits[at] for at in selection.page])
    result = Result.of(first.envelope.reply).with_hits(hits)
    if not hits and first.plain_page and "search_after" not in first.plan.query:
        # A client that pages until `from` reaches the total must come to an end.
        result = result.with_total(len(selection.blocks.entries))
    return result, _report(selection, context.trace.examined)


def _require_page(selection: Selection, limits: Limits) -> None:
    """An empty page must be the end of the list, and not the end of what could be read."""
    candidates, ranking = selection.candidates, selection.candidates.reading.ranking
    if selection.page or not selection.span.size or not selection.blocks.ran_out:
        return
    if selection.blocks.timed_out or candidates.end == "timeout":
        raise GatewayTimeout(f"the page was not reached within limits.timeout ({limits.timeout:g}s)")
    if candidates.end in ("exhausted", "window"):
        return
    if ranking.partial:
        raise CannotDiversify("the page was not reached, because a shard failed or timed out")
    setting = (
        "index.max_result_window" if ranking.stuck or ranking.limit.hits < limits.max_depth else "limits.max_depth"
    )
    setting = "limits.max_memory" if candidates.end == "max_memory" else setting
    raise CannotDiversify(f"the page begins beyond the hits that {setting} allows to be read: narrow the search")


def _report(selection: Selection, examined: int) -> Report:
    candidates, entries = selection.candidates, selection.blocks.entries
    reason = why_not_optimal(candidates.reading.facts | candidates.facts | selection.facts)
    through = min(selection.blocks.start(selection.span) + len(selection.page), len(entries))
    score, bound = _totals(selection, through)
    return Report(
        optimal=reason is None,
        score=score,
        upper_bound=bound,
        examined=examined,
        hidden=selection.blocks.hidden(through),
        reason=reason,
        estimated=candidates.extractor.estimated,
    )


def _totals(selection: Selection, through: int) -> tuple[float, float | None]:
    """The score of the block with the `through`-th entry, and a bound on that of any other choice."""
    candidates, (block, chosen) = selection.candidates, selection.blocks.block(through)
    first, hits = candidates.reading.first, candidates.hits
    scores = [score for at in block if (score := hits[at].score) is not None]
    if not selection.page or not scores:
        return 0.0, 0.0
    if candidates.reading.scored:
        kept = scores[: len(scores) - len(chosen.indices)] if chosen else scores
        return math.fsum(scores), math.fsum([*kept, chosen.upper_bound] if chosen and not chosen.optimal else scores)
    ranked = hits[len(first.seen) :]
    best = max(hit.score or 0.0 for hit in ranked) if candidates.end == "exhausted" else first.envelope.max_score
    return math.fsum(scores), None if best is None else max(best, 0.0) * first.plan.k
