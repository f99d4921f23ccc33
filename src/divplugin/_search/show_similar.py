"""`show_similar`: hidden hits under the shown ones, shaped like the inner hits of `collapse`."""

from collections.abc import Callable, Sequence

import numpy as np

from divplugin import _json
from divplugin._errors import BadRequest
from divplugin._json import Object
from divplugin._search.select import Selection
from divplugin._similarity.graph import Graph, tiles


class NameTaken(BadRequest):
    def __init__(self) -> None:
        super().__init__("[show_similar] fills the inner hits named [similar]: give the search's own another name")


def shown_with_similar(selection: Selection, pause: Callable[[], object]) -> list[Object]:
    candidates, blocks, first = selection.candidates, selection.blocks, selection.candidates.reading.first
    plan, restore, hits, page = first.plan, first.additions.restore, candidates.hits, []
    for at, hidden in _hidden_under(blocks.graph, blocks.entries, selection.page, pause).items():
        total: Object = {"value": len(hidden), "relation": "eq" if candidates.end == "exhausted" else "gte"}
        similar = {
            "total": len(hidden) if plan.query.params.flag("rest_total_hits_as_int") else total,
            "max_score": max((score for other, _ in hidden if (score := hits[other].score) is not None), default=None),
            "hits": [
                restore(hits[other].raw) | {"_similarity": round(value, 6)}
                for other, value in hidden[: plan.options.show_similar]
            ],
        }
        shown = restore(hits[at].raw)
        inner = _json.members(shown.get("inner_hits", {}))
        if "similar" in inner:
            raise NameTaken
        page.append(shown | {"inner_hits": inner | {"similar": {"hits": similar}}})
    return page


def _hidden_under(
    graph: Graph, entries: Sequence[int], page: Sequence[int], pause: Callable[[], object]
) -> dict[int, list[tuple[int, float]]]:
    """For each hit of the page, the hidden hits that it is the most similar to, in order, with their similarities.

    A hit that is similar to one on an earlier page belongs to that page.
    """
    under: dict[int, list[tuple[int, float]]] = {shown: [] for shown in page}
    if not page:
        return under
    earlier = [hit for hit in entries if hit < page[0]]
    for rows in tiles(sorted(set(range(len(graph))).difference(entries))):
        best, owner = np.zeros(len(rows)), np.zeros(len(rows), np.intp)
        for columns in tiles(page):
            pause()
            values = graph.similarities(rows, columns)
            better = values.max(axis=1) > best
            best[better], owner[better] = values.max(axis=1)[better], columns[values.argmax(axis=1)][better]
        for columns in tiles(earlier) if best.any() else ():
            pause()
            best[graph.similarities(rows, columns).any(axis=1)] = 0
        for at in np.flatnonzero(best):
            under[int(owner[at])].append((int(rows[at]), float(best[at])))
    return under
