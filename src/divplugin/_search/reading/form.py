"""How much of each hit is read. Most hits of a deep or decorated search are never shown, so they come without what is
dear, and the page's hits are fetched again for show."""

from collections.abc import Hashable

from msgspec.structs import replace

from divplugin._cluster.search.ranking import Source
from divplugin._features.context import Context
from divplugin._features.extraction import Sizes
from divplugin._features.views import view_key
from divplugin._request import clauses, lean
from divplugin._request.additions import Additions
from divplugin._request.plan import Plan
from divplugin._request.source_filter import PARAMS

# Below this size, fetching a hit twice costs more than it saves.
_LARGE_HIT = 8 << 10
_MOST_HELD = 8 << 20
_MOST_WASTED = 512 << 10
_MOST_OF_UNKNOWN_SIZE = 200
_ADDED_LISTS = ("fields", "docvalue_fields")


def in_leanest_form(source: Source, plan: Plan, additions: Additions, depth: int, sizes: Sizes | None) -> Source:
    """`sizes` are those of the hits so far, or of the last search like this one."""
    if plan.whole_hits or (source.lacks_values and source.lacks_display):
        return source
    # Only a ranking that can be paged shows a hit in the same way when it is asked for by itself.
    can_fetch_again = source.pageable
    too_large = _too_large(plan, additions, depth, sizes)
    if too_large and can_fetch_again:
        return replace(source, query=lean.bare(source.query), lacks_values=True, lacks_display=True)
    if too_large and additions.extra_fields:
        body = {key: value for key, value in source.query.body.items() if key not in _ADDED_LISTS}
        own = {key: value for key, value in plan.query.body.items() if key in _ADDED_LISTS}
        return replace(source, query=replace(source.query, body=body | own), lacks_values=True)
    if can_fetch_again and not source.lacks_display and lean.is_decorated(source.query):
        return replace(source, query=lean.undecorated(source.query), lacks_display=True)
    return source


def _too_large(plan: Plan, additions: Additions, depth: int, sizes: Sizes | None) -> bool:
    if sizes is None:
        return depth > _MOST_OF_UNKNOWN_SIZE and bool(additions.extra_fields)
    if sizes.hit < _LARGE_HIT:
        return False
    unshown = depth - plan.size if additions.whole_source else depth
    # The features of a text or a vector take about as much as its JSON does.
    return unshown * sizes.hit > _MOST_HELD or (depth - plan.size) * (sizes.hit - sizes.features) > _MOST_WASTED


def remembered_sizes(context: Context, plan: Plan) -> Sizes | None:
    sizes: Sizes | None = context.services.cache.get(_key(context, plan))
    return sizes


def remember_sizes(context: Context, plan: Plan, sizes: Sizes) -> None:
    if sizes.hit and remembered_sizes(context, plan) is None:
        context.services.cache.put(_key(context, plan), sizes)


def _key(context: Context, plan: Plan) -> Hashable:
    return "sizes", view_key(context, plan), clauses.raw(plan.query, "_source"), str(plan.query.params.only(PARAMS))
