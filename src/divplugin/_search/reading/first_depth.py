"""How many hits the first search of a fixed ranking asks for, by what its caller's recent searches needed."""

from collections.abc import Hashable

from xxhash import xxh3_128_digest

from divplugin import _json
from divplugin._features.context import Context
from divplugin._features.views import view_key
from divplugin._request.plan import Plan

# A search earns 1 if the lean depth proves its page. Reading on after it costs as much as this many searches save.
_COST_OF_A_MISS = 20
_ENOUGH_CREDIT = 10
_MOST_CREDIT = 60


class FirstDepth:
    def __init__(self, context: Context, plan: Plan) -> None:
        self._cache = context.services.cache
        self._plan = plan
        view, request = view_key(context, plan), _json.encode([str(plan.query.params), plan.query.body])
        self._of_request: Hashable = view, xxh3_128_digest(request + plan.asked_text)
        self._of_kind: Hashable = "credit", view, xxh3_128_digest(plan.asked_text), plan.needed, plan.by_score
        # The others show how deep they read, or need more than their page.
        options = plan.options
        is_plain = not (options.show_similar or options.prefer or plan.counts or plan.least_depth)
        self._may_be_lean = is_plain and options.algorithm != "greedy" and "search_after" not in plan.query

    def choose(self) -> int:
        is_lean = self._may_be_lean and (self._cache.get(self._of_kind) or 0) >= _ENOUGH_CREDIT
        depth: int = self._cache.get(self._of_request) or (self._plan.lean_depth if is_lean else self._plan.first_depth)
        return depth

    def learn(self, compared: int, read: int | None) -> None:
        """The page took so many hits. The same request can ask at once for the depth that was `read`."""
        if read and read > self._plan.first_depth:
            self._cache.put(self._of_request, read)
        if self._may_be_lean:
            credit = self._cache.get(self._of_kind) or 0
            earned = 1 if compared <= self._plan.lean_depth else -_COST_OF_A_MISS
            self._cache.put(self._of_kind, max(0, min(credit + earned, _MOST_CREDIT)))
