"""Hits as the client's own search would have shown them."""

from collections.abc import Sequence

from msgspec.structs import replace

from divplugin._cluster.search.hits import Hit
from divplugin._cluster.search.lookup import fetch_again
from divplugin._errors import DocumentChanged
from divplugin._features.context import Context
from divplugin._json import Object
from divplugin._request.additions import Wanted, add
from divplugin._request.lean import for_show
from divplugin._request.query import Query
from divplugin._search.reading.interface import Reader
from divplugin._search.select import Selection


async def display(
    context: Context, own: Query, reader: Reader, selection: Selection, beside: Sequence[int] = ()
) -> list[Object]:
    """The hits of the page, then the hidden ones `beside` them. `own` is the client's search."""
    hits, page, blocks = selection.hits, selection.page, selection.blocks
    shown = await _as_asked(context, own, reader, [hits[node] for node in (*blocks.shown(page), *beside)])
    for at, place in enumerate(page):
        if place in blocks.copies:
            shown[at] |= _rank_of(reader.opening.additions.restore(hits[place].raw))
    return shown


def _rank_of(shown: Object) -> Object:
    return {key: value for key, value in shown.items() if key in ("_score", "sort")}


async def _as_asked(context: Context, own: Query, reader: Reader, hits: Sequence[Hit]) -> list[Object]:
    """What these hits were read without is fetched now."""
    opening = reader.opening
    shown = [opening.additions.restore(hit.raw) for hit in hits]
    lacking = [at for at, hit in enumerate(hits) if hit.lacks_display]
    # The engine must see the client's whole request at least once, since it may refuse it.
    if not lacking and opening.is_showable:
        return shown
    additions = add(own, Wanted())
    extra_keys = tuple(key for key in additions.extra_keys if key in opening.additions.extra_keys)
    additions = replace(additions, extra_keys=extra_keys)
    query = reader.on_snapshot(additions.query)
    with context.trace.phase("search"):
        found = await fetch_again(context.client, [hits[at] for at in lacking], lambda only: for_show(query, only))
    for at, again in zip(lacking, found, strict=True):
        if again is None:
            raise DocumentChanged(hits[at].index, hits[at].id, "its hit")
        shown[at] = additions.restore(again.raw) | _rank_of(shown[at])
    return shown
