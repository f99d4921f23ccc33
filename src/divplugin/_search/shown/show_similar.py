"""`show_similar`: hidden hits under the shown ones, shaped like the inner hits of `collapse`."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from divplugin import _json
from divplugin._errors import BadRequest
from divplugin._features.context import Context
from divplugin._json import Object
from divplugin._request.plan import Plan
from divplugin._search.reading.interface import Reader
from divplugin._search.select import Selection
from divplugin._search.shown.display import display
from divplugin._selection.blocks import Blocks
from divplugin._similarity.graph import Graph, tiles
from divplugin._similarity.overlap import Matrix, Positions
from divplugin._solver.bitsets import first, mask_of, members


class NameTaken(BadRequest):
    def __init__(self) -> None:
        super().__init__("[show_similar] fills the inner hits named [similar]: give the search's own another name")


def linked_to_page(selection: Selection) -> list[int]:
    """The hits whose similarities may be shown."""
    neighbours, linked = selection.blocks.graph.neighbours, 0
    for at in selection.page:
        linked |= neighbours[at] and neighbours[at] | 1 << at
    return list(members(linked))


async def shown_with_similar(context: Context, plan: Plan, reader: Reader, selection: Selection) -> list[Object]:
    hits, page = selection.hits, selection.page
    under = await context.budget.run(partial(_hidden_under, selection, context.budget.expired))
    listed = {at: hidden[: plan.options.show_similar] for at, hidden in under.items()}
    wanted = [*page, *(other for hidden in listed.values() for other, _ in hidden)]
    shown = dict(zip(wanted, await display(context, plan.query, reader, [hits[at] for at in wanted]), strict=True))
    for at, hidden in under.items():
        total: Object = {"value": len(hidden), "relation": "eq" if selection.end == "exhausted" else "gte"}
        similar = {
            "total": len(hidden) if plan.query.params.flag("rest_total_hits_as_int") else total,
            "max_score": max((score for other, _ in hidden if (score := hits[other].score) is not None), default=None),
            "hits": [shown[other] | {"_similarity": round(value, 6)} for other, value in listed[at]],
        }
        inner = _json.members(shown[at].get("inner_hits", {}))
        if "similar" in inner:
            raise NameTaken
        shown[at]["inner_hits"] = inner | {"similar": {"hits": similar}}
    return [shown[at] for at in page]


def _hidden_under(selection: Selection, pause: Callable[[], object]) -> dict[int, list[tuple[int, float]]]:
    """For each hit of the page, the hidden hits that it is the most similar to, in order, with their similarities.

    A hit that is similar to one on an earlier page belongs to that page, and one that `hide_like` hides to none.
    """
    graph, entries, page = selection.blocks.graph, selection.blocks.entries, selection.page
    under: dict[int, list[tuple[int, float]]] = {shown: [] for shown in page}
    if not page:
        return under
    unwanted, again, *_ = selection.blocks.given
    earlier, later = (
        [*range(unwanted), *(hit for hit in entries if hit < page[0])],
        [hit for hit in entries if hit > page[-1]],
    )
    capped = _capped_under(selection.blocks, set(page))
    for rows in tiles(sorted(set(range(unwanted, len(graph))).difference(entries, again))):
        best, owner = _most_similar(graph, rows, page, pause)
        if by_cap := [at for at, hit in enumerate(rows.tolist()) if hit in capped and not best[at]]:
            owner[by_cap] = [capped[hit] for hit in rows[by_cap].tolist()]
            best[by_cap] = _most_similar(graph, rows[by_cap], later, pause)[0] == 0
        if best.any():
            best[_most_similar(graph, rows, earlier, pause)[0] > 0] = 0
        for at in np.flatnonzero(best):
            under[int(owner[at])].append((int(rows[at]), float(best[at])))
    return under


def _most_similar(
    graph: Graph, rows: Positions, others: Sequence[int], pause: Callable[[], object]
) -> tuple[Matrix, Positions]:
    """For each row, its highest similarity to the others, or 0 if it is similar to none, and which of them has it."""
    best, owner = np.zeros(len(rows)), np.zeros(len(rows), np.intp)
    for columns in tiles(others):
        pause()
        values = graph.similarities(rows, columns)
        better = values.max(axis=1) > best
        best[better], owner[better] = values.max(axis=1)[better], columns[values.argmax(axis=1)][better]
    return best, owner


def _capped_under(blocks: Blocks, page: set[int]) -> dict[int, int]:
    """For each hit in a cap that is reached, the first entry that is in such a cap with it, if the page has that."""
    listed, owners = mask_of(blocks.entries), dict[int, int]()
    for holders, room in blocks.caps():
        if not room and holders & listed:
            owner = first(holders & listed)
            for hit in members(holders):
                owners[hit] = min(owner, owners.get(hit, owner))
    return {hit: owner for hit, owner in owners.items() if owner in page}
