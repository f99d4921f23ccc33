"""How a page differs from the plain one."""

import numpy as np

from divplugin._cluster.search.hits import Hit
from divplugin._request.plan import Plan
from divplugin._search.reading.opening import Opening
from divplugin._search.select import Selection
from divplugin._similarity.graph import tiles


def differs(plan: Plan, opening: Opening, selection: Selection) -> bool:
    return _names(_plain_page(plan, opening)) != _names(_page(selection))


def gone(plan: Plan, opening: Opening, selection: Selection) -> list[tuple[Hit, Hit | None]]:
    """Each hit of the plain page that this one lacks, and the hit that is shown for it.

    That is None if the hit is over a cap, or only comes on another page.
    """
    hits, blocks, staying = selection.hits, selection.blocks, set(_names(_page(selection)))
    leaving = [hit for hit in _plain_page(plan, opening) if (hit.index, hit.id) not in staying]
    nodes, listed = {name: node for node, name in enumerate(_names(hits))}, sorted(blocks.nodes)
    hidden = {nodes[name] for name in _names(leaving) if name in nodes}.difference(listed)
    shown_for = dict(blocks.copies)
    for rows in tiles(sorted(hidden)) if listed else ():
        best, owners = blocks.graph.most_similar(rows, listed, lambda: None)
        shown_for |= {int(rows[at]): blocks.shown([int(owners[at])])[0] for at in np.flatnonzero(best)}
    found = (shown_for.get(nodes.get(name, -1)) for name in _names(leaving))
    return [(hit, None if node is None else hits[node]) for hit, node in zip(leaving, found, strict=True)]


def _page(selection: Selection) -> list[Hit]:
    return [selection.hits[node] for node in selection.blocks.shown(selection.page)]


def _plain_page(plan: Plan, opening: Opening) -> list[Hit]:
    """The client may have asked for hits without their ids."""
    named = not opening.plain_page or opening.plain_page[0].id
    return opening.plain_page if named else opening.ours.hits[plan.start : plan.start + plan.size]


def _names(hits: list[Hit]) -> list[tuple[str, str]]:
    return [(hit.index, hit.id) for hit in hits]
