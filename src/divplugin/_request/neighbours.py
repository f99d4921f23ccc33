"""Nearest-neighbour clauses, wherever they stand in a search, and how to make them find more."""

import base64
from dataclasses import replace
from typing import Any

from divplugin import _json
from divplugin._json import Object
from divplugin._request.clauses import NEIGHBOUR_CLAUSES, special_clauses, whole
from divplugin._request.query import Query, as_list
from divplugin._request.query_tree import child_keys, kinds_in, unwrapped, walk

_MOST_NEIGHBOURS = 10_000
# More neighbours there would leave fewer hits.
_EXCLUDING = ("must_not", "negative")


def finds_neighbours(query: Query) -> bool:
    return "knn" in query.body or bool(special_clauses(query) & NEIGHBOUR_CLAUSES)


def drops_neighbours(query: Query) -> bool:
    """Whether neighbours are filtered after they are found, so that few hits do not mean that they have run out."""
    if any(key in query for key in ("post_filter", "min_score", "collapse")):
        return True
    for kind, content in (clause for place in ("query", "retriever") for clause in walk(query.body.get(place))):
        required = sum(len(as_list(content.get(key))) for key in ("must", "filter", "must_not"))
        narrows = required > (kind == "bool" and "should" not in content) or "min_score" in content
        narrows |= "minimum_should_match" in content
        if narrows and kind not in NEIGHBOUR_CLAUSES and kinds_in({kind: content}) & NEIGHBOUR_CLAUSES:
            return True
    return False


def with_neighbours(query: Query, k: int) -> Query:
    """The search asking for at least `k` neighbours. A clause without a `k` follows `size` by itself."""
    k = min(k, _MOST_NEIGHBOURS)
    if not finds_neighbours(query):
        return query
    wider: Object = {
        place: _in_clauses(query.body[place], k) for place in ("query", "retriever") if place in query.body
    }
    if knn := query.body.get("knn"):
        wider["knn"] = [_raised(item, k) for item in _json.items(knn)] if _json.is_array(knn) else _raised(knn, k)
    return replace(query, body=query.body | wider)


def _in_clauses(value: Any, k: int) -> Any:
    """All that is not changed stays the client's own bytes."""
    if _json.is_array(value):
        return [_in_clauses(item, k) for item in _json.items(value)]
    if not _json.is_object(value):
        return value
    return {kind: _in_clause(kind, content, k) for kind, content in _json.members(value).items()}


def _in_clause(kind: str, content: Any, k: int) -> Any:
    if not _json.is_object(content):
        return content
    if kind == "retriever":
        return _in_clauses(content, k)
    found = _json.members(content)
    if kind == "wrapper" and (inner := unwrapped(_json.plain(content))) is not None:
        return {"query": base64.b64encode(_json.encode(_in_clauses(inner, k))).decode()}
    if kind == "knn" and "field" in found and not _json.is_object(found["field"]):
        return _raised(found, k)
    if kind in ("knn", "neural"):
        # OpenSearch puts the settings under the field's name. Its `neural` has a `k` of 10 unless it is given.
        return {name: _raised(settings, k, implied=kind == "neural") for name, settings in found.items()}
    children = [key for key in child_keys(kind) if key in found and key not in _EXCLUDING]
    return found | {key: _in_clauses(found[key], k) for key in children}


def _raised(settings: Any, k: int, *, implied: bool = False) -> Any:
    if not _json.is_object(settings):
        return settings
    found: Object = _json.members(settings)
    if "k" in found or (implied and not found.keys() & {"min_score", "max_distance"}):
        k = found["k"] = max(k, whole(_json.plain(found.get("k"))) or 0)
    if "num_candidates" in found:
        found["num_candidates"] = max(k, whole(_json.plain(found["num_candidates"])) or 0)
    return found
