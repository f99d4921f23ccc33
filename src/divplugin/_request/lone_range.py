"""Queries that OpenSearch 3 may run as one range.

Of those it collects only as many matches as it must return or count, so their order changes with `size` and with
`track_total_hits`. A `range` is one. So is a search for a date, which stands for a range of instants.
"""

import re
from typing import Any, NamedTuple

from divplugin._request.query import Query
from divplugin._request.query_tree import clauses_of

_ON_ONE_FIELD = {"term", "match", "match_phrase", "match_phrase_prefix", "match_bool_prefix"}
_ON_ANY_FIELDS = {"multi_match", "query_string", "simple_query_string"}
_MAY_BE_A_DATE = re.compile(r"\b[0-9]|\bnow\b|[0-9]{4}")
_RANGE_SYNTAX = re.compile(r"[\[{<>]")


class LoneRange(NamedTuple):
    """If `date_field` is set, the query is a range only where that field holds dates."""

    date_field: str | None = None


def lone_range(query: Query) -> LoneRange | None:
    """None if the query is known not to be one."""
    if "q" in query.params:
        return _in_text(query.get("q"))
    found = list(clauses_of(query.body.get("query")))
    kind, content = found[0] if len(found) == 1 else ("", {})
    if kind in _ON_ANY_FIELDS:
        return _in_text(content.get("query"))
    for name, given in content.items() if kind in _ON_ONE_FIELD else ():
        value = given.get("value", given.get("query")) if isinstance(given, dict) else given
        if _MAY_BE_A_DATE.search(str(value)):
            return LoneRange(name)
    return LoneRange() if kind == "range" else None


def _in_text(text: Any) -> LoneRange | None:
    return LoneRange() if _MAY_BE_A_DATE.search(str(text)) or _RANGE_SYNTAX.search(str(text)) else None
