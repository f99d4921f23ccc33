"""`show_similar`: hidden hits under the shown ones, shaped like the inner hits of `collapse`."""

from collections.abc import Callable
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
from divplugin._similarity.graph import tiles
from divplugin._solver.bitsets import mask_of, members


class NameTaken(BadRequest):
    def __init__(self) -> None:
        super().__init__("[show_similar] fills the inner hits named [similar]: give the search's own another name")


def linked_to_page(selection: Selection) -> list[int]:
    """The hits whose similarities may be shown."""
    neighbours, linked = selection.blocks.graph.neighbours, 0
    for at in (*selection.page, *selection.blocks.shown(selection.page)):
        linked |= neighbours[at] and neighbours[at] | 1 << at
    return list(members(linked))


async def shown_with_similar(context: Context, plan: Plan, reader: Reader, selection: Selection) -> list[Object]:
    hits, page = selection.hits, selection.blocks.shown(selection.page)
    under = await context.budget.run(partial(_hidden_under, selection, context.budget.expired))
    listed = {at: hidden[: plan.options.show_similar] for at, hidden in under.items()}
    beside = [other for hidden in listed.values() for other, _ in hidden]
    shown = dict(zip([*page, *beside], await display(context, plan.query, reader, selection, beside), strict=True))
    has_all = selection.end == "exhausted" and not selection.reading.lacks_hits
    for at, hidden in under.items():
        total: Object = {"value": len(hidden), "relation": "eq" if has_all else "gte"}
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

    A hit that is similar to one on an earlier page belongs to that page, and one that `hide_like` hides to none. One
    that is similar only to a hit that gave up its place stands under the copy in that place.
    """
    blocks, graph, page = selection.blocks, selection.blocks.graph, selection.blocks.shown(selection.page)
    under: dict[int, list[tuple[int, float]]] = {shown: [] for shown in page}
    if not page:
        return under
    unwanted, again, *_ = blocks.given
    before, after = blocks.entries[: selection.start], blocks.entries[selection.start + len(page) :]
    earlier, later = sorted({*range(unwanted), *before, *blocks.shown(before)}), sorted({*after, *blocks.shown(after)})
    replaced, (capped, capped_earlier) = sorted(blocks.copies.keys() & selection.page), _capped_under(selection)
    elsewhere = [*blocks.shown(blocks.entries), *again, *before, *after, *capped_earlier]
    for rows in tiles(sorted(set(range(unwanted, len(graph))).difference(elsewhere))):
        best, owner = graph.most_similar(rows, sorted(page), pause)
        if replaced and len(rest := np.flatnonzero(best == 0)):
            best[rest], places = graph.most_similar(rows[rest], replaced, pause)
            owner[rest] = blocks.shown(places.tolist())
        if by_cap := [at for at, hit in enumerate(rows.tolist()) if hit in capped and not best[at]]:
            owner[by_cap] = [capped[hit] for hit in rows[by_cap].tolist()]
            best[by_cap] = graph.most_similar(rows[by_cap], later, pause)[0] == 0
        if best.any():
            best[graph.most_similar(rows, earlier, pause)[0] > 0] = 0
        for at in np.flatnonzero(best):
            under[int(owner[at])].append((int(rows[at]), float(best[at])))
    return under


def _capped_under(selection: Selection) -> tuple[dict[int, int], list[int]]:
    """For each hit in a cap that is reached, the first entry that uses such a cap, as shown, if this page has it.

    Then the hits that an earlier page of this size has listed in that way.
    """
    blocks, start, size = selection.blocks, selection.start, selection.size
    shown, owners, earlier = blocks.shown(blocks.entries), dict[int, int](), 0
    numbers = {node: number for nodes in (blocks.entries, shown) for number, node in enumerate(nodes)}
    listed = mask_of(list(numbers))
    for holders, room in blocks.caps(blocks.entries):
        if not room and (users := [numbers[node] for node in members(holders & listed)]):
            first, held = min(users), holders & ~listed
            # That page built the list to the end of a block, and left to this one what is similar to the rest of it.
            if first < start and max(users) < (built := blocks.extent(first - first % size + size).stop):
                earlier |= held & ~blocks.similar_to(blocks.entries[start:built])
            for hit in members(held):
                owners[hit] = min(first, owners.get(hit, first))
    return {hit: shown[owner] for hit, owner in owners.items() if start <= owner < start + size}, members(earlier)
