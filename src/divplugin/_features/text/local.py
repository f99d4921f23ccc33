"""Terms without a round trip: from the text that came with a hit, where the analyzer is one that is reproduced here."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from divplugin import _json
from divplugin._cluster.search.hits import Hit
from divplugin._features.index_view import IndexView
from divplugin._features.missing import would_have_come
from divplugin._request.additions import Additions
from divplugin._similarity.analysis.english import english_terms
from divplugin._similarity.analysis.standard import standard_terms
from divplugin._similarity.bags import SEPARATOR

_ANALYZERS: dict[str, Callable[[Sequence[str]], list[bytes | None]]] = {
    "standard": standard_terms,
    "english": english_terms,
}
_STRINGS = frozenset([str])

Terms = list[bytes | None]
"""The terms of each hit in one field, or None where they cannot be told here."""


def own_terms(view: IndexView, name: str, hits: Sequence[Hit], additions: Additions) -> Terms:
    """Exactly the terms that the field's own analyzer gives."""
    mapped = view.types.fields[name]
    terms: Terms = [None if hit.index in mapped else b"" for hit in hits]
    by_analyzer: dict[str, dict[int, list[str]]] = {}
    analyzers = {index: _analyzer(view, name, index) for index in {hit.index for hit in hits}}
    for at, hit in enumerate(hits):
        if analyzer := analyzers[hit.index]:
            values = values_in_hand(view, name, hit, additions)
            # The engine writes a number in its own way.
            if values is not None and _STRINGS.issuperset(map(type, values)):
                by_analyzer.setdefault(analyzer, {})[at] = values
    for analyzer, texts in by_analyzer.items():
        for at, found in zip(texts, _split(_ANALYZERS[analyzer], list(texts.values())), strict=True):
            terms[at] = found
    return terms


def _analyzer(view: IndexView, name: str, index: str) -> str | None:
    mapped, declared = view.types.fields[name].get(index), view.mappings.fields[name].get(index)
    if not mapped or mapped.type != "text" or not declared or declared.is_alias or declared.is_copied_to:
        return None
    return declared.analyzer if declared.analyzer in _ANALYZERS else None


def as_standard(texts: Sequence[list[Any]], *, exact_only: bool) -> Terms:
    return _split(partial(standard_terms, exact_only=exact_only), list(map(as_texts, texts)))


def as_texts(value: Any) -> list[str]:
    if isinstance(value, list):
        return [text for item in value if item is not None for text in as_texts(item)]
    return [value if isinstance(value, str) else _json.encode(value).decode()]


def values_in_hand(view: IndexView, name: str, hit: Hit, additions: Additions) -> list[Any] | None:
    """None unless the hit came with all values of the field, or is known to have none."""
    mapped = view.types.fields[name].get(hit.index)
    if mapped is None:
        return []
    source_suffices = _source_suffices(view, name, hit.index)
    if additions.whole_source and source_suffices:
        values = values_in_source(view, name, hit)
    elif name in additions.carried and mapped.type == "text":
        if view.types.opensearch and len(view.source_paths(name, hit.index)) > 1:
            return None
        values = _json.values_at(hit.fields, name)
    elif name in additions.carried and additions.whole_source:
        values = fullest_values(view, name, hit)
    else:
        return None
    if values:
        return values
    return [] if would_have_come(view, name, hit, additions) and view.source_paths(name, hit.index) == (name,) else None


def _source_suffices(view: IndexView, name: str, index: str) -> bool:
    """Whether the view tells where in `_source` all values are, as far as any request could.

    Only the caller's own mapping shows what is copied to a field. Without it, Elasticsearch's `fields` does.
    """
    if view.is_computed(name):
        return False
    return view.types.opensearch or (index in view.mappings.fields[name] and not view.borrowed)


def fullest_values(view: IndexView, name: str, hit: Hit) -> list[Any]:
    """From a hit that came with both `_source` and `fields`. Only the first has a keyword as it was written."""
    written, given = values_in_source(view, name, hit), _json.values_at(hit.fields, name)
    if view.is_computed(name):
        return given
    return (written or given) if _source_suffices(view, name, hit.index) else max(written, given, key=len)


def values_in_source(view: IndexView, name: str, hit: Hit) -> list[Any]:
    paths = view.source_paths(name, hit.index)
    return [value for path in paths for value in _json.values_at(hit.source, path)] if hit.source else []


def _split(analyzer: Callable[[Sequence[str]], list[bytes | None]], hits: list[list[str]]) -> Terms:
    """Each text is split once, however many hits have it."""
    texts = list({text: None for values in hits for text in values})
    found = dict(zip(texts, analyzer([_json.as_sent(text) for text in texts]), strict=True))
    return [found[values[0]] if len(values) == 1 else _joined([found[text] for text in values]) for values in hits]


def _joined(parts: Terms) -> bytes | None:
    return None if None in parts else SEPARATOR.join(filter(None, parts))
