"""What a search's clauses mean for reading it: how it is sorted, and whether asking again changes its ranking."""

import re
from typing import Any

from divplugin import _json
from divplugin._request.query import Query
from divplugin._request.query_tree import clauses_of, kinds_in

NEIGHBOUR_CLAUSES = {"knn", "neural", "semantic"}

_SIZE_DEPENDENT_KEYS = {"knn", "retriever", "rank", "rescore", "collapse", "search_pipeline", "sub_searches"}
_RERANKING_EXTENSIONS = {"rerank", "mmr"}
# A `wrapper` is left only where it could not be opened.
_SIZE_DEPENDENT_CLAUSES = {"hybrid", "wrapper", *NEIGHBOUR_CLAUSES}
_MAY_BE_SIZE_DEPENDENT = re.compile(rb'"(?:knn|neural|semantic|hybrid|wrapper)"|\\u00[67]')
# A point in time freezes the data, but not the clock or the dice. A false alarm only costs a larger search.
_VOLATILE = re.compile(
    rb'"(?:random_score|gauss|exp|linear|distance_feature|wrapper|now(?:[-+/][^"]{0,40})?)"|[rR]andom(?:Score)?\('
)
_COUNTED_BY_DEFAULT = 10_000


def raw(query: Query, *names: str) -> bytes:
    return b"".join([_json.encode(query.body[name]) for name in names if name in query.body])


def special_clauses(query: Query) -> set[str]:
    """Those that choose a number of candidates first."""
    places = ("post_filter", "retriever") if "q" in query.params else ("query", "post_filter", "retriever")
    if not _MAY_BE_SIZE_DEPENDENT.search(raw(query, *places)):
        return set()
    return {kind for place in places for kind in kinds_in(query.body.get(place))} & _SIZE_DEPENDENT_CLAUSES


def depends_on_size(query: Query) -> bool:
    """Whether asking for more hits may change the first ones, so that the hits cannot be paged by score."""
    ext = query.body.get("ext")
    return (
        any(query.get(key) not in ([], "_none") for key in query.among(_SIZE_DEPENDENT_KEYS))
        or (_json.is_object(ext) and not _RERANKING_EXTENSIONS.isdisjoint(_json.members(ext)))
        or bool(special_clauses(query))
    )


def ranks_every_match(query: Query) -> bool:
    """Of the searches that depend on `size`, only `rescore` and `collapse` do not first choose candidates."""
    return depends_on_size(query) and not depends_on_size(query.without("rescore", "collapse"))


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


def is_only_range(query: Query) -> bool:
    """OpenSearch 3 collects only as many matches of such a search as it must return or count."""
    if "q" in query.params or not re.match(rb'\{\s*"(?:range|wrapper)"', raw(query, "query")):
        return False
    return [kind for kind, _ in clauses_of(query.body["query"])] == ["range"]


def counts_few(query: Query) -> bool:
    tracked = query.get("track_total_hits", True)
    return tracked not in (True, "true", "") and (whole(tracked) or 0) < _COUNTED_BY_DEFAULT


def counting(query: Query, most: int | bool) -> Query:
    """The search with another `track_total_hits`, unless that would be refused or could change the ranking."""
    if is_only_range(query):
        return query
    as_int = most is not False and "rest_total_hits_as_int" in query
    return query.without("track_total_hits") if as_int else query.setting({"track_total_hits": most})


def hits_only(query: Query) -> Query:
    """The search without its total, aggregations and the like, of which only the first reply's are shown."""
    suggestions = ("suggest", "suggest_field", "suggest_text", "suggest_mode", "suggest_size")
    return counting(query.without("aggs", "aggregations", "profile", *suggestions), False)


def whole(value: Any) -> int | None:
    """A count as the engines read it, from a number or a string. None for anything else."""
    if type(value) is int and 0 <= value < 10**10:
        return value
    match = re.fullmatch(r"\+?([0-9]{1,10})(?:\.[0-9]*)?", str(value)) if isinstance(value, int | float | str) else None
    return int(match[1]) if match else None
