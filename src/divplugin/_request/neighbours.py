"""Nearest-neighbour clauses, wherever they stand in a search, and how to make them find more."""

from functools import partial
from typing import Any

from msgspec.structs import replace

from divplugin import _json
from divplugin._json import Object
from divplugin._request.clauses import whole
from divplugin._request.query import Query
from divplugin._request.query_tree import kinds_in, rewritten
from divplugin._request.steadiness import Steadiness, steadiness_of

_NEIGHBOUR_CLAUSES = {"knn", "neural", "semantic"}
_MOST_NEIGHBOURS = 10_000
# More neighbours there would leave fewer hits.
_EXCLUDING = ("must_not", "negative")


def finds_neighbours(query: Query) -> bool:
    places = ("post_filter", "retriever") if "q" in query.params else ("query", "post_filter", "retriever")
    return "knn" in query.body or any(kinds_in(query.body.get(place)) & _NEIGHBOUR_CLAUSES for place in places)


def size_only_cuts(query: Query) -> bool:
    """Whether a smaller `size` gives the first hits of the same ranking.

    That is sure only of Elasticsearch's top-level `knn` with a `k`, alone: a query may hide a semantic field, and an
    index of OpenSearch a pipeline.
    """
    if "knn" not in query.body or "query" in query or "q" in query:
        return False
    if steadiness_of(query.without("knn")) is not Steadiness.FIXED:
        return False
    knn = query.body["knn"]
    searches = _json.items(knn) if _json.is_array(knn) else [knn]
    return all(_json.is_object(each) and "k" in _json.members(each) for each in searches)


def with_neighbours(query: Query, k: int) -> Query:
    """The search asking for at least `k` neighbours. A clause without a `k` follows `size` by itself."""
    k = min(k, _MOST_NEIGHBOURS)
    if not finds_neighbours(query):
        return query
    wider: Object = {
        place: rewritten(query.body[place], partial(_in_clause, k), skipped=_EXCLUDING)
        for place in ("query", "retriever")
        if place in query.body
    }
    if knn := query.body.get("knn"):
        wider["knn"] = [_raised(item, k) for item in _json.items(knn)] if _json.is_array(knn) else _raised(knn, k)
    return replace(query, body=query.body | wider)


def _in_clause(k: int, kind: str, content: Object) -> Any:
    if kind == "knn" and "field" in content and not _json.is_object(content["field"]):
        return _raised(content, k)
    if kind in ("knn", "neural"):
        # OpenSearch puts the settings under the field's name. Its `neural` has a `k` of 10 unless it is given.
        return {name: _raised(settings, k, implied=kind == "neural") for name, settings in content.items()}
    return content


def _raised(settings: Any, k: int, *, implied: bool = False) -> Any:
    if not _json.is_object(settings):
        return settings
    found: Object = _json.members(settings)
    if "k" in found or (implied and not found.keys() & {"min_score", "max_distance"}):
        k = found["k"] = max(k, whole(_json.plain(found.get("k"))) or 0)
    if "num_candidates" in found:
        found["num_candidates"] = max(k, whole(_json.plain(found["num_candidates"])) or 0)
    return found
