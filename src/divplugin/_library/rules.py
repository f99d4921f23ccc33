"""Checks the arguments of `diversify` that say which candidates are similar, and puts them to work."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

from divplugin._library import candidates
from divplugin._library.candidates import Column
from divplugin._library.containers import listed
from divplugin._library.inputs import checked_count, checked_fraction
from divplugin._similarity.apart import WAYS, Differences, KeptApart, Words
from divplugin._similarity.cosine import Cosine
from divplugin._similarity.equal import Equal
from divplugin._similarity.graph import Comparer
from divplugin._similarity.jaccard import Containment, Jaccard
from divplugin._similarity.measure import DEFAULT_THRESHOLDS
from divplugin._similarity.sharing import Sharing

_TEXT_MEASURES = {"jaccard": Jaccard, "containment": Containment}


class Rule(NamedTuple):
    column: Column
    at_work: Comparer | Sharing
    keys: Sequence[frozenset[Hashable]] = ()


def of_texts(texts: list[str] | None, measure: Any, threshold: Any) -> list[Rule]:
    if measure is None:
        if threshold is not None:
            raise ValueError("text_threshold needs a text_measure: remove it, or choose jaccard or containment")
        return []
    if not isinstance(measure, str) or measure not in _TEXT_MEASURES:
        raise ValueError(f"text_measure must be jaccard or containment, or None, not {measure!r}")
    threshold = checked_fraction("text_threshold", DEFAULT_THRESHOLDS[measure] if threshold is None else threshold)
    return [] if texts is None else [Rule(candidates.bags_of(texts), Comparer(_TEXT_MEASURES[measure](), threshold))]


def of_embeddings(embeddings: Any, threshold: Any) -> list[Rule]:
    comparer = Comparer(Cosine("embeddings"), checked_fraction("embedding_threshold", threshold))
    return [] if embeddings is None else [Rule(candidates.checked_embeddings(embeddings), comparer)]


def of_keys(keys: Any, most: Any, *, with_copies: bool) -> list[Rule]:
    """A cap needs no edge for each pair that shares a key. Those are found only for the copies of the chosen."""
    most = checked_count("max_per_key", most, least=1)
    if keys is None:
        return []
    keys = candidates.checked_keys(keys)
    column = Column("keys", len(keys), lambda positions: [(keys[at],) for at in positions])
    copies = [Rule(column, Comparer(Equal(), 0, lambda *_: set()))] if with_copies and most == 1 else []
    return [Rule(column, Sharing(most), keys), *copies]


def kept_apart(rules: list[Rule], texts: list[str] | None, keep_apart: Any, query: Any) -> list[Rule]:
    """The rules of texts and embeddings, with candidates that differ in these ways not similar."""
    if query is not None and not isinstance(query, str):
        raise ValueError(f"query must be a string or None, not {type(query).__name__}")
    if not (ways := _checked_ways(keep_apart)):
        return rules
    if texts is None:
        raise ValueError("keep_apart needs texts; with text_measure=None they serve it alone")
    if not rules:
        raise ValueError("keep_apart parts what texts or embeddings call similar: give embeddings, or a text_measure")
    if "query" in ways and query is None:
        raise ValueError('keep_apart has "query", so query must be the text that was searched for')
    differences, words = Differences(ways, query or ""), dict[int, Words]()

    def guarded(column: Column, comparer: Any) -> Rule:
        def features(positions: list[int]) -> Any:
            own = column.features(positions)
            return [(each, words.setdefault(at, Words([texts[at]]))) for each, at in zip(own, positions, strict=True)]

        measure = KeptApart(comparer.measure, comparer.threshold, differences)
        return Rule(column._replace(features=features), Comparer(measure, comparer.threshold))

    return [guarded(rule.column, rule.at_work) for rule in rules]


def _checked_ways(given: Any) -> list[str]:
    wanted = f"a list of {', '.join(map(repr, WAYS))}"
    ways = (
        [given]
        if isinstance(given, str)
        else []
        if given is None
        else listed("keep_apart", given, wanted, in_order=False)
    )
    for way in ways:
        if not isinstance(way, str) or way not in WAYS:
            raise ValueError(f"keep_apart must be {wanted}, but has {way!r}")
    return ways
