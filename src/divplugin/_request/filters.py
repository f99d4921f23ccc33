"""Searches that rank nothing: those that only filter, and those that fetch listed ids."""

from divplugin._request.clauses import special_clauses
from divplugin._request.query import Query, as_list
from divplugin._request.query_tree import Clause, clauses_of

_RANKING_KEYS = {"q", "knn", "retriever", "rank", "rescore", "sub_searches"}
_TERM_LEVEL = {"match_all", "match_none", "term", "terms", "range", "exists", "prefix", "wildcard", "regexp", "ids"}


def ranks(query: Query) -> bool:
    """Whether anything in the search tells a better hit from a worse one."""
    if any(query.get(key) != [] for key in query.among(_RANKING_KEYS)):
        return True
    return any(map(_scores, clauses_of(query.body.get("query")))) or bool(special_clauses(query))


def _scores(clause: Clause) -> bool:
    kind, content = clause
    if kind == "bool":
        return any(_scores(child) for key in ("must", "should") for child in clauses_of(content.get(key)))
    return kind != "constant_score" and kind not in _TERM_LEVEL


def is_limited_to_ids(query: Query) -> bool:
    """Whether only documents whose ids the search lists can be hits."""
    return any(_lists_ids(clause) for key in ("query", "post_filter") for clause in clauses_of(query.body.get(key)))


def _lists_ids(clause: Clause) -> bool:
    kind, content = clause
    if kind not in ("bool", "constant_score"):
        return kind == "ids" or (kind in ("term", "terms") and "_id" in content)
    if any(_lists_ids(child) for key in ("must", "filter") for child in clauses_of(content.get(key))):
        return True
    least = str(content.get("minimum_should_match"))
    one_is_required = not as_list(content.get("must") or content.get("filter") or None) or least not in ("None", "0")
    choices = list(clauses_of(content.get("should")))
    return one_is_required and bool(choices) and all(map(_lists_ids, choices))
