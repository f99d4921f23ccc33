"""A search without what is only for show, and the search that fetches that for the hits of the page alone."""

import re

from msgspec.structs import replace

from divplugin._json import Object
from divplugin._request.clauses import hits_only, raw
from divplugin._request.query import Query
from divplugin._request.query_tree import rewritten
from divplugin._request.source_filter import PARAMS

_DEAR = ("highlight", "explain")
_VALUES = ("fields", "docvalue_fields", "stored_fields", "script_fields", *PARAMS)
# These would tell a wrapped query from the client's own.
_SEES_THE_WRAPPING = re.compile(rb'"require_field_match"|"matched_fields"')


def is_decorated(query: Query) -> bool:
    """Whether the engine works hard for each hit that it returns."""
    return "highlight" in query.body or query.flag("explain") or b'"inner_hits"' in raw(query, "query", "post_filter")


def undecorated(query: Query) -> Query:
    places = [place for place in ("query", "post_filter") if b'"inner_hits"' in raw(query, place)]
    plainer = {place: rewritten(query.body[place], _without_inner_hits) for place in places}
    return replace(query, body=query.body | plainer).without(*_DEAR)


def bare(query: Query) -> Query:
    """Only ids, versions, scores and sort values."""
    return undecorated(query).without(*_VALUES).setting({"_source": False})


def _without_inner_hits(kind: str, content: Object) -> Object:
    if kind in ("nested", "has_child", "has_parent"):
        content.pop("inner_hits", None)
    return content


def for_show(query: Query, only: Object) -> Query:
    """The client's search, for those of its hits that match the filter `only`. Scores and sort values are left open."""
    query = hits_only(query).without("from", "search_after", "sort", "min_score", "timeout")
    if query.flag("explain") or "q" in query.params or _SEES_THE_WRAPPING.search(raw(query, "highlight")):
        place = "post_filter"
    else:
        place = "query"
    own = [query.body[place]] if place in query.body else []
    return replace(query, body=query.body | {place: {"bool": {"must": own, "filter": only}}})
