"""The text that a search looks for, less field names and operators."""

import re
from collections.abc import Iterator
from typing import Any

from divplugin import _json
from divplugin._request.query import Query, as_list
from divplugin._request.query_tree import walk

# Where each kind of clause has its text: under its field's name, or in itself.
_UNDER_A_FIELD = dict.fromkeys(("match", "match_phrase", "match_phrase_prefix", "match_bool_prefix", "common"), "query")
_UNDER_A_FIELD |= {"neural": "query_text", "neural_sparse": "query_text", "text_expansion": "model_text"}
_IN_ITSELF = dict.fromkeys(("multi_match", "combined_fields", "semantic", "sparse_vector", "rrf", "linear"), "query")
_IN_ITSELF |= {"text_similarity_reranker": "inference_text"}

_QUOTED = r'"(?:\\.|[^"\\])*"?'
_TOKENS = {
    "query_string": re.compile(
        rf"""(?P<skip> \b(?:AND|OR)\b(?=[\s(]|$) | [~^][0-9.]* | _exists_:[^\s()]+
                     | (?:\\.|[^\s\\:()"+!-])(?:\\.|[^\s\\:()"]){{0,255}}: )
           | (?P<not> NOT(?=[\s(]) | [-!](?=\S) )
           | (?P<other> [\[{{][^\]}}]*+[\]}}]? | [<>][^\s()]* | /(?:\\.|[^/\\])*/? )
           | (?P<text> {_QUOTED} | (?:\\.|[^\s\\()"~^+])+ ) | (?P<open> \( ) | (?P<close> \) )""",
        re.VERBOSE,
    ),
    "simple_query_string": re.compile(
        rf"""(?P<skip> ~[0-9]* ) | (?P<not> -(?=\S) )
           | (?P<text> {_QUOTED} | (?:\\.|[^\s\\()"~+|])+ ) | (?P<open> \( ) | (?P<close> \) )""",
        re.VERBOSE,
    ),
}


def text_of(query: Query) -> str:
    """That of `q=`, and of each clause that is not under `must_not`."""
    body = {key: query.get(key) for key in query.body.keys() & {"knn", "rescore", "sub_searches"}}
    own = {"query_string": {"query": query.get("q")}} if "q" in query.params else query.body.get("query")
    rescorers = [each.get("query") for each in _objects(body.get("rescore"))]
    places = [own, query.body.get("post_filter"), query.body.get("retriever")]
    places += [{"knn": each} for each in _objects(body.get("knn"))]
    places += [each.get("rescore_query") for each in _objects(rescorers)]
    places += [each.get("query") for each in _objects(body.get("sub_searches"))]
    texts = []
    while places:
        for kind, content in walk(places.pop(), skipped=("must_not",)):
            texts += [str(text) for text in _texts_in(kind, content) if isinstance(text, str | int | float)]
            if kind in ("knn", "neural"):
                places += [each.get("filter") for each in (content, *_objects(list(content.values())))]
    return _json.as_sent("\n".join(texts))


def _objects(value: Any) -> list[dict[str, Any]]:
    return [item for item in as_list(value) if isinstance(item, dict)]


def _texts_in(kind: str, content: dict[str, Any]) -> Iterator[Any]:
    if kind in _UNDER_A_FIELD:
        yield from (each.get(_UNDER_A_FIELD[kind]) if isinstance(each, dict) else each for each in content.values())
    elif kind in _IN_ITSELF:
        yield content.get(_IN_ITSELF[kind])
    elif kind in _TOKENS:
        yield from _without_syntax(str(content.get("query", "")), _TOKENS[kind])
    elif kind == "intervals":
        yield from _in_intervals(list(content.values()))
    for builder in _objects(content.get("query_vector_builder")) if kind in ("knn", "diversify") else ():
        yield from (each.get("model_text") for each in _objects(list(builder.values())))


def _in_intervals(rules: Any) -> Iterator[Any]:
    pending = _objects(rules)
    while pending:
        for kind, given in pending.pop().items():
            for rule in _objects(given):
                yield rule.get({"match": "query", "fuzzy": "term"}.get(kind, "prefix"))
                pending += _objects(rule.get("intervals"))


def _without_syntax(text: str, tokens: re.Pattern[str]) -> Iterator[str]:
    r"""Terms and phrases. What is negated is left out, as under `must_not`, and so are ranges and patterns.

    >>> list(_without_syntax(r'title:(storm OR "high tide")^2 -(rain hail) n:[1 TO 5] a\:b', _TOKENS["query_string"]))
    ['storm', '"high tide"', 'a:b']
    """
    negated, depth_in_negated = False, 0
    for token in tokens.finditer(text):
        kind = token.lastgroup
        if kind == "open":
            depth_in_negated += bool(negated or depth_in_negated)
        elif kind == "close":
            depth_in_negated = max(0, depth_in_negated - 1)
        elif kind == "text" and not negated and not depth_in_negated:
            yield re.sub(r"\\(.)", r"\1", token[0])
        negated = kind == "not" or (negated and kind == "skip")
