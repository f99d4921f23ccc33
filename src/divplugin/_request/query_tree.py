"""The clauses of a query, and of a retriever, as a tree. What is not well formed has no clauses."""

import base64
from collections.abc import Iterator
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
        for kind, content in query.items() if isinstance(query, dict) else ():
            if kind == "wrapper" and (inner := unwrapped(content)) is not None:
                yield from clauses_of(inner)
            elif kind == "retriever":
                yield from clauses_of(content)
            elif isinstance(content, dict):
                yield kind, content


def child_keys(kind: str) -> tuple[str, ...]:
    return _CHILDREN.get(kind, ())


def kinds_in(value: Any) -> set[str]:
    """The kinds of all clauses, at any depth."""
    kinds, stack = set(), list(clauses_of(value))
    while stack:
        kind, content = stack.pop()
        kinds.add(kind)
        stack += [child for key in child_keys(kind) for child in clauses_of(content.get(key))]
    return kinds


def unwrapped(wrapper: Any) -> Object | None:
    """The query in a `wrapper`, if it is JSON."""
    try:
        text = base64.b64decode(wrapper["query"] + "==")
        return {kind: _json.plain(content) for kind, content in _json.read_object(text).items()}
    except (*_json.MALFORMED, ValueError, TypeError, KeyError):
        return None
