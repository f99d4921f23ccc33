"""What a search's clauses mean for reading it: how it is sorted and counted, and whether it can be asked again."""

import re
from typing import Any

from divplugin import _json
from divplugin._request.lone_range import lone_range
from divplugin._request.query import Query

# A point in time freezes the data, but not the clock or the dice. A false alarm only costs a larger search.
_VOLATILE = re.compile(
    rb'"(?:random_score|gauss|exp|linear|distance_feature|wrapper|now(?:[-+/][^"]{0,40})?)"|[rR]andom(?:Score)?\('
)
_COUNTED_BY_DEFAULT = 10_000
_AGGREGATIONS = {"aggs", "aggregations"}


def raw(query: Query, *names: str) -> bytes:
    return b"".join([_json.encode(query.body[name]) for name in names if name in query.body])


def is_volatile(query: Query) -> bool:
    """Whether asking again may order the hits differently."""
    parts = raw(query, "query", "sort", "post_filter", "runtime_mappings")
    return "terminate_after" in query or bool(_VOLATILE.search(parts))


def is_by_score(query: Query) -> bool:
    first: Any = (query.sorts() or ["_score"])[0]
    if not isinstance(first, dict) or "_score" not in first:
        return bool(first == "_score")
    how = first["_score"]
    return str(how.get("order", "desc") if isinstance(how, dict) else how).lower() == "desc"


def is_only_ids(query: Query) -> bool:
    clause = query.body.get("query")
    return "q" not in query.params and _json.is_object(clause) and list(_json.members(clause)) == ["ids"]


def counts_few(query: Query) -> bool:
    """Whether the engine may stop collecting matches before the 10,000 that it counts by default."""
    tracked = query.get("track_total_hits", True)
    few = tracked not in (True, "true", "") and (whole(tracked) or 0) < _COUNTED_BY_DEFAULT
    return few and not query.among(_AGGREGATIONS)


def counting(query: Query, most: int | bool) -> Query:
    """The search with another `track_total_hits`, unless that would be refused or could change the ranking."""
    if lone_range(query):
        return query
    as_int = most is not False and "rest_total_hits_as_int" in query
    return query.without("track_total_hits") if as_int else query.setting({"track_total_hits": most})


def hits_only(query: Query) -> Query:
    """The search without its total, aggregations and the like, of which only the first reply's are shown."""
    suggestions = ("suggest", "suggest_field", "suggest_text", "suggest_mode", "suggest_size")
    if query.among(_AGGREGATIONS) and lone_range(query):
        # An aggregation has the engine collect every match. Counting them all keeps the order that this gives.
        query = query.setting({"track_total_hits": True})
    return counting(query.without(*_AGGREGATIONS, "profile", *suggestions), False)


def whole(value: Any) -> int | None:
    """A count as the engines read it, from a number or a string. None for anything else."""
    if type(value) is int and 0 <= value < 10**10:
        return value
    match = re.fullmatch(r"\+?([0-9]{1,10})(?:\.[0-9]*)?", str(value)) if isinstance(value, int | float | str) else None
    return int(match[1]) if match else None
