"""Which hidden hits stand under which shown hit, for `show_similar`. No I/O."""

from collections.abc import Callable, Sequence

import numpy as np

from divplugin._similarity.graph import Graph, tiles


def hidden_under(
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
