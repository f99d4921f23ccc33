"""What a query's clauses mean for paging: which fix their own window, and which score differently each time."""

import re
from collections.abc import Iterator
from typing import Any

from divplugin import _json
from divplugin._json import Object
from divplugin._request.query import Query, as_list

_WINDOWED_KEYS = ("knn", "retriever", "rank", "rescore", "collapse", "search_pipeline", "sub_searches")
_NEIGHBOUR_CLAUSES = {"knn", "neural"}
_MAY_BE_WINDOWED = re.compile(rb'"(?:knn|neural|hybrid)"')
_CHILDREN = {
    "bool": ("must", "should", "filter", "must_not"),
    "boosting": ("positive", "negative"),
    "constant_score": ("filter",),
    "dis_max": ("queries",),
    "hybrid": ("queries",),
    "pinned": ("organic",),
    "rule": ("organic",),
} | dict.fromkeys(("function_score", "script_score", "nested", "has_child", "has_parent"), ("query",))
# A point in time freezes the data, but not the clock or the dice. A false alarm only costs a larger search.
_VOLATILE = re.compile(
    rb'"(?:random_score|gauss|exp|linear|distance_feature|now(?:[-+/][^"]{0,40})?)"|[rR]andom(?:Score)?\('
)
_MOST_NEIGHBOURS = 10_000
_SEE_THE_NEIGHBOURS = (
    *("aggs", "aggregations", "post_filter", "min_score", "profile", "terminate_after", "indices_boost", "sort"),
    *("track_total_hits", "rest_total_hits_as_int"),
)


def _raw(query: Query, name: str) -> bytes:
    return _json.encode(query.body[name]) if name in query.body else b""


def _special_clauses(query: Query) -> set[str]:
    if "q" in query.params or not _MAY_BE_WINDOWED.search(_raw(query, "query")):
        return set()
    return set(_kinds(query.get("query"))) & {"hybrid", *_NEIGHBOUR_CLAUSES}


def _kinds(root: Any) -> Iterator[str]:
    stack = [root]
    while stack:
        clause = stack.pop()
        for kind, content in clause.items() if isinstance(clause, dict) else ():
            yield kind
            if isinstance(content, dict):
                stack += [child for key in _CHILDREN.get(kind, ()) for child in as_list(content.get(key))]


def is_windowed(query: Query) -> bool:
    """Whether the engine ranks within a window of its own, so that the hits cannot be paged by score."""
    return any(key in query and query.get(key) not in ([], "_none") for key in _WINDOWED_KEYS) or bool(
        _special_clauses(query)
    )


def finds_neighbours(query: Query) -> bool:
    """Whether what matches, and so the total and the aggregations, may depend on `size`."""
    return (
        "knn" in query.body
        or b'"knn"' in _raw(query, "retriever")
        or bool(_special_clauses(query) & _NEIGHBOUR_CLAUSES)
    )


def is_volatile(query: Query) -> bool:
    """Whether asking again may order the hits differently."""
    parts = b"".join(_raw(query, name) for name in ("query", "sort", "post_filter", "runtime_mappings"))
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


def _only_knn(query: Query) -> tuple[str, Any, Object] | None:
    """The body key that holds the search's single `knn`, that key's value, and the object in it that has `k`."""
    present = [key for key in ("query", "q", *_WINDOWED_KEYS) if key in query]
    if len(present) != 1 or present[0] not in ("knn", "query", "retriever") or present[0] not in query.body:
        return None
    key, value = present[0], _json.plain(query.body[present[0]])
    found = as_list(value if key == "knn" else value.get("knn") if isinstance(value, dict) else None)
    if len(found) != 1 or not isinstance(found[0], dict):
        return None
    if "field" in found[0]:
        return key, value, found[0]
    # OpenSearch puts the settings under the field's name.
    inner = [settings for settings in found[0].values() if isinstance(settings, dict) and "k" in settings]
    return (key, value, inner[0]) if inner else None


def is_only_knn(query: Query) -> bool:
    return _only_knn(query) is not None


def plain_neighbours(query: Query) -> int | None:
    """The `k` of a top-level `knn`, where it alone tells the plain search's reply from that of a wider one."""
    found = _only_knn(query)
    if found is None or found[0] != "knn" or any(key in query for key in _SEE_THE_NEIGHBOURS):
        return None
    k = whole(found[2].get("k"))
    return k if k and k <= (whole(found[2].get("num_candidates", k)) or 0) <= _MOST_NEIGHBOURS else None


def with_neighbours(query: Query, k: int) -> Query:
    """A search that is only `knn`, asking for at least `k` neighbours."""
    found = _only_knn(query)
    assert found is not None
    key, value, knn = found
    knn["k"] = max(min(k, _MOST_NEIGHBOURS), whole(knn.get("k")) or 0)
    if "num_candidates" in knn:
        knn["num_candidates"] = max(knn["k"], whole(knn["num_candidates"]) or 0)
    return query.setting({key: value})


def whole(value: Any) -> int | None:
    """A count as the engines read it, from a number or a string. None for anything else."""
    match = re.fullmatch(r"\+?([0-9]{1,10})(?:\.[0-9]*)?", str(value)) if isinstance(value, int | float | str) else None
    return int(match[1]) if match else None
