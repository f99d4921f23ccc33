"""The runs of a fixed ranking that leave values out (see `_selection/thinning.py`), each read by a `post_filter`.

That changes neither a score nor the order of ties. A filtered ranking begins with those hits in hand that pass the
filter, and is used only if it does.
"""

from collections import defaultdict
from typing import Any, NamedTuple

from msgspec.structs import replace

from divplugin._cluster.search.hits import Hit, search
from divplugin._cluster.search.ranking import Ranking, on_same_snapshot, page_on
from divplugin._cluster.transport.client import Client, Refused, both
from divplugin._features.filters import matching
from divplugin._request import clauses, lean
from divplugin._request.plan import Plan
from divplugin._request.query import Query
from divplugin._selection.thinning import Run


class Tail(NamedTuple):
    """The first `repeated` hits of its ranking were in hand before it. `after_cursor` has the first one that the
    client's `search_after` reaches."""

    run: Run
    ranking: Ranking
    repeated: int
    after_cursor: list[Hit]

    @property
    def hits(self) -> list[Hit]:
        return self.ranking.hits[self.repeated :]


async def read_tail(plan: Plan, head: Ranking, run: Run, in_hand: list[Hit], first: int, count: int) -> Tail | None:
    """`count` hits after those `in_hand`, which are the nodes from `first` on. None if the engine gives others."""
    passing = [(hit.key, hit.score) for node, hit in enumerate(in_hand, first) if not run.gone >> node & 1]
    filtered = on_same_snapshot(head, replace(head.source, query=_without(head.source.query, plan, run)))
    ranking, after_cursor = await both(
        page_on(filtered, len(passing) + count), _after_cursor(head.source.client, plan, run)
    )
    if ranking is None or ranking.partial or after_cursor is None:
        return None
    tail = Tail(run, ranking, len(passing), after_cursor)
    repeats_them = [(hit.key, hit.score) for hit in ranking.hits[: len(passing)]] == passing
    return tail if repeats_them and {hit.key for hit in in_hand}.isdisjoint(hit.key for hit in tail.hits) else None


async def _after_cursor(client: Client, plan: Plan, run: Run) -> list[Hit] | None:
    """The client's own page shows where its cursor points, but may have only hits that are left out."""
    if "search_after" not in plan.query or plan.options.caps_each_page:
        return []
    try:
        batch = await search(client, _without(lean.bare(clauses.hits_only(plan.query)), plan, run).setting({"size": 1}))
    except Refused as refusal:
        if not refusal.is_final:
            raise
        return None
    return None if batch.partial else batch.hits


def _without(query: Query, plan: Plan, run: Run) -> Query:
    values: dict[int, list[Any]] = defaultdict(list)
    for number, value in run.without:
        values[number].append(value)
    filters = [each for number, own in values.items() for each in matching(plan.options.rules[number].fields, own)]
    own = [query.body["post_filter"]] if "post_filter" in query.body else []
    return replace(query, body=query.body | {"post_filter": {"bool": {"filter": own, "must_not": filters}}})
