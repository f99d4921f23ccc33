"""Searches that rank nothing: those that only filter, and those that fetch listed ids."""

import re
from typing import Any

from divplugin._request.neighbours import finds_neighbours
from divplugin._request.query import Query, as_list
from divplugin._request.query_tree import Clause, clauses_of, kinds_in

_RANKING_KEYS = {"knn", "retriever", "rank", "rescore", "sub_searches"}
_TERM_LEVEL = {"match_all", "match_none", "term", "terms", "range", "exists", "prefix", "wildcard", "regexp", "ids"}
# These rank even as filters. A `wrapper` is left only where it could not be opened.
_RANKING_ANYWHERE = {"hybrid", "wrapper"}
_ID = r'(?:"[^"]*"|\w[\w.-]*)'
_IDS_AS_TEXT = re.compile(rf"\s*_id:(?:{_ID}|\((?!.*\bNOT\b){_ID}(?: +{_ID})*\))(?: +OR +_id:{_ID})*\s*")


def ranks(query: Query) -> bool:
    """Whether anything in the search tells a better hit from a worse one."""
    if any(query.get(key) != [] for key in query.among(_RANKING_KEYS)):
        return True
    clause = _clause_of(query)
    if any(map(_scores, clauses_of(clause))) or finds_neighbours(query):
        return True
    return not _RANKING_ANYWHERE.isdisjoint(kinds_in(clause) | kinds_in(query.body.get("post_filter")))


def _clause_of(query: Query) -> Any:
    """`q=` takes the place of the body's query."""
    return {"query_string": {"query": query.get("q")}} if "q" in query.params else query.body.get("query")


def _scores(clause: Clause) -> bool:
    kind, content = clause
    if kind == "bool":
        return any(_scores(child) for key in ("must", "should") for child in clauses_of(content.get(key)))
    return kind != "constant_score" and kind not in _TERM_LEVEL and not _names_ids(clause)


def is_limited_to_ids(query: Query) -> bool:
    """Whether only documents whose ids the search lists can be hits."""
    places = (_clause_of(query), query.body.get("post_filter"))
    return any(_lists_ids(clause) for place in places for clause in clauses_of(place))


def _names_ids(clause: Clause) -> bool:
    kind, content = clause
    if kind == "query_string":
        return bool(_IDS_AS_TEXT.fullmatch(str(content.get("query"))))
    if kind == "multi_match":
        return as_list(content.get("fields")) == ["_id"]
    return kind == "ids" or (kind in ("term", "terms", "match", "match_phrase") and "_id" in content)


def _lists_ids(clause: Clause) -> bool:
    kind, content = clause
    if kind not in ("bool", "constant_score"):
        return _names_ids(clause)
    required = [child for key in ("must", "filter") for child in clauses_of(content.get(key))]
    if any(map(_lists_ids, required)):
        return True
    choices = list(clauses_of(content.get("should")))
    one_is_required = not required or _least_to_match(str(content.get("minimum_should_match")), len(choices)) > 0
    return one_is_required and bool(choices) and all(map(_lists_ids, choices))


def _least_to_match(written: str, choices: int) -> int:
    """How many of the `should` clauses a `minimum_should_match` requires; 0 if it cannot be read."""
    if "<" in written:
        least = choices
        for bound, above in re.findall(r"([0-9]{1,9})\s*<\s*([^\s<]+)", written):
            if choices <= int(bound):
                break
            least = _least_to_match(above, choices)
        return least
    match = re.fullmatch(r"\s*([-+]?[0-9]{1,9})(%?)\s*", written)
    if not match:
        return 0
    given = int(match[1])
    count = int(choices * given / 100) if match[2] else given
    return choices + count if given < 0 else count
