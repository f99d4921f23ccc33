"""The clauses of a query, and of a retriever, as a tree. What is not well formed has no clauses."""

import base64
from collections.abc import Callable, Collection, Iterator
from typing import Any

from divplugin import _json
from divplugin._json import Object
from divplugin._request.query import as_list

_CHILDREN = {
    "bool": ("must", "should", "filter", "must_not"),
    "boosting": ("positive", "negative"),
    "constant_score": ("filter",),
    "dis_max": ("queries",),
    "hybrid": ("queries",),
    "pinned": ("organic", "retriever"),
    "rule": ("organic", "retriever"),
    "rule_query": ("organic",),
    "standard": ("query", "filter"),
}
_CHILDREN |= dict.fromkeys(("function_score", "script_score", "nested", "has_child", "has_parent"), ("query",))
_CHILDREN |= dict.fromkeys(("rrf", "linear"), ("retrievers",))
_CHILDREN |= dict.fromkeys(("rescorer", "text_similarity_reranker", "diversify"), ("retriever",))

Clause = tuple[str, Object]
"""A clause's kind, such as `bool`, and what is in it."""


def clauses_of(value: Any) -> Iterator[Clause]:
    """The clauses that stand in one place: a query, or a list of them. A `wrapper` stands for what it holds."""
    for query in as_list(_json.plain(value)):
        for kind, given in query.items() if isinstance(query, dict) else ():
            content = _json.plain(given)
            if kind == "wrapper" and (inner := unwrapped(content)) is not None:
                yield from clauses_of(inner)
            elif kind == "retriever":
                yield from clauses_of(content)
            elif isinstance(content, dict):
                yield kind, content


def walk(value: Any, *, skipped: Collection[str] = ()) -> Iterator[Clause]:
    """All clauses, at any depth, but those under a `skipped` key."""
    stack = list(clauses_of(value))
    while stack:
        kind, content = stack.pop()
        yield kind, content
        keys = [key for key in _CHILDREN.get(kind, ()) if key not in skipped]
        stack += [child for key in keys for child in clauses_of(content.get(key))]
        for function in as_list(content.get("functions")) if kind == "function_score" else ():
            stack += clauses_of(function.get("filter") if isinstance(function, dict) else None)


def kinds_in(value: Any) -> set[str]:
    return {kind for kind, _ in walk(value)}


def rewritten(value: Any, change: Callable[[str, Object], Object], *, skipped: Collection[str] = ()) -> Any:
    """The clauses in one place, with `change` applied to what is in each, but not to those under a `skipped` key.

    All that is not changed stays the client's own bytes.
    """
    if _json.is_array(value):
        return [rewritten(item, change, skipped=skipped) for item in _json.items(value)]
    if not _json.is_object(value):
        return value
    clauses = _json.members(value)
    for kind, content in clauses.items():
        if kind == "retriever":
            clauses[kind] = rewritten(content, change, skipped=skipped)
        elif kind == "wrapper" and (inner := unwrapped(_json.plain(content))) is not None:
            text = _json.encode(rewritten(inner, change, skipped=skipped))
            clauses[kind] = {"query": base64.b64encode(text).decode()}
        elif _json.is_object(content):
            found = change(kind, _json.members(content))
            keys = [key for key in _CHILDREN.get(kind, ()) if key in found and key not in skipped]
            clauses[kind] = found | {key: rewritten(found[key], change, skipped=skipped) for key in keys}
    return clauses


def unwrapped(wrapper: Any) -> Object | None:
    """The query in a `wrapper`, if it is JSON."""
    try:
        return _json.read_object(base64.b64decode(wrapper["query"] + "=="))
    except (*_json.MALFORMED, ValueError, TypeError, KeyError):
        return None
