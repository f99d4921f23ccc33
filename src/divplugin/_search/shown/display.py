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


async def display(context: Context, own: Query, reader: Reader, hits: Sequence[Hit]) -> list[Object]:
    """`own` is the client's search. What these hits were read without is fetched now."""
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
        ranked = {key: value for key, value in shown[at].items() if key in ("_score", "sort")}
        shown[at] = additions.restore(again.raw) | ranked
    return shown
