"""What a search found, and what may be claimed about it."""

import math
from dataclasses import dataclass
from typing import Literal

from divplugin._cluster.hits import Hit
from divplugin._config.settings import Limits
from divplugin._errors import CannotDiversify, GatewayTimeout
from divplugin._search.clauses import is_windowed
from divplugin._search.listing import Cut, Listing
from divplugin._search.opening import Opening
from divplugin._search.reply import Reason, Report

Limit = Literal["window", "max_depth", "timeout"]


@dataclass(frozen=True)
class Outcome:
    """`ranked`: the hits were chosen by score. `exhausted`: they are all that match. `limit`: why no more were read."""

    opening: Opening
    hits: list[Hit]
    listing: Listing
    cut: Cut
    ranked: bool
    exhausted: bool
    limit: Limit | None

    @property
    def page(self) -> list[int]:
        """Positions in `hits`."""
        return self.listing.page(self.cut)

    def require_page(self, limits: Limits) -> None:
        """An empty page must be the end of the list, and not the end of what could be read."""
        if self.page or not self.cut.size or not self.listing.ran_out:
            return
        if self.listing.timed_out or (self.limit == "timeout" and not self.exhausted):
            raise GatewayTimeout(f"the page was not reached within limits.timeout ({limits.timeout:g}s)")
        if self.exhausted:
            return
        if self.opening.reader.partial:
            raise CannotDiversify("the page was not reached, because a shard failed or timed out")
        if self.limit == "window":
            raise CannotDiversify(f"the page begins beyond the window of {len(self.hits)} hits: raise [window]")
        setting = "index.max_result_window" if self.opening.reader.stuck else "limits.max_depth"
        raise CannotDiversify(f"the page begins beyond the hits that {setting} allows to be read: narrow the search")

    def report(self) -> Report:
        entries, reason, (score, bound) = self.listing.entries, self._reason(), self._totals()
        through = min(self.listing.start(self.cut) + len(self.page), len(entries))
        return Report(
            optimal=reason is None,
            score=score,
            upper_bound=bound,
            examined=len(self.opening.reader.hits),
            hidden=entries[through - 1] + 1 - through if through else 0,
            reason=reason,
        )

    def _totals(self) -> tuple[float, float | None]:
        block = self.listing.last
        scores = [score for at in block.indices if (score := self.hits[at].score) is not None]
        if not self.page or not scores:
            return 0.0, 0.0
        if self.ranked:
            return block.score, block.upper_bound
        best = max(hit.score or 0.0 for hit in self.hits) if self.exhausted else self.opening.envelope.max_score
        return math.fsum(scores), None if best is None else max(best, 0.0) * self.opening.plan.k

    def _reason(self) -> Reason | None:
        plan, listing = self.opening.plan, self.listing
        if self.opening.reader.partial or self.opening.envelope.partial:
            return "partial"
        if listing.timed_out or (self.limit == "timeout" and not listing.proved):
            return "timeout"
        if plan.windowed and plan.by_score and not self._saw_every_match():
            return "window"
        if self.ranked and plan.options.algorithm != "greedy":
            return None if listing.proved else self.limit or "timeout"
        if listing.ran_out and self.limit and not self.exhausted:
            return self.limit
        return "greedy" if self.ranked else "window" if plan.by_score else "sorted"

    def _saw_every_match(self) -> bool:
        """Only `rescore` and `collapse` rank the matches themselves; the other kinds first choose candidates."""
        query = self.opening.plan.query
        ranks_matches = is_windowed(query) and not is_windowed(query.without("rescore", "collapse"))
        return ranks_matches and self.exhausted and len(self.hits) == self.opening.envelope.total
