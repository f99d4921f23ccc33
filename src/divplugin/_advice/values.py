"""Rules on vectors and keys that hide nearly all, or nothing."""

from collections.abc import Sequence
from itertools import islice, product
from typing import Any

from divplugin._advice.note import Note, listed, percent
from divplugin._config.rules import AnyRule, Comparison
from divplugin._similarity.baseline import baseline_of

# Below this share of the way from the median cosine to 1, a threshold hides hits that are not copies.
_LEAST_SAFE = 0.7
_FEWEST_DOCUMENTS = 20
_FEW_HAVE_IT = 0.3
_A_PAGE = 10


def suggested_threshold(comparison: Comparison, vectors: Sequence[Any]) -> float | None:
    """None if there are too few vectors to tell, or nearly all are the same."""
    baseline = baseline_of(vectors, comparison.fields[0])
    return threshold if baseline and (threshold := round(baseline.threshold, 3)) < 1 else None


def on_vectors(comparison: Comparison, vectors: Sequence[Any]) -> Note | None:
    baseline, threshold = baseline_of(vectors, comparison.fields[0]), suggested_threshold(comparison, vectors)
    if not baseline or not threshold or comparison.cutoff >= baseline.median + _LEAST_SAFE * (1 - baseline.median):
        return None
    similar = float((baseline.cosines > comparison.cutoff).mean())
    return Note(
        f"unrelated documents have a cosine of about {baseline.median:.2f} in {listed(comparison.fields)}, so "
        f"{percent(similar)} of random pairs are similar at {comparison.cutoff:g}, and far more of one search's hits: "
        f"set threshold: {threshold}",
        {"threshold": threshold},
    )


def on_keys(rule: AnyRule, keys: Sequence[Sequence[frozenset[str]]]) -> Note | None:
    """`keys` has, for each document, its values in each field."""
    having = [fields for fields in keys if all(fields)]
    values = {value for fields in having for value in islice(product(*fields), 100)}
    facts = (
        f"{percent(len(having) / len(keys))} of {len(keys)} sampled documents have a value in {listed(rule.fields)}, "
        f"and they have {len(values)} different {'value' if len(values) == 1 else 'values'}"
    )
    if len(keys) < _FEWEST_DOCUMENTS:
        return None
    if len(having) < _FEW_HAVE_IT * len(keys):
        return Note(f"{facts}, so the rule does nothing for most hits: fill the field, or name one that most have")
    if rule.conditions or len(values) * rule.max >= _A_PAGE:
        return None
    if rule.per == "page":
        return Note(
            f"{facts}, so no page of {_A_PAGE} keeps [max: {rule.max}], and each search reads deep: raise [max]"
        )
    return Note(
        f"{facts}, so all pages together show only {len(values) * rule.max} such hits, and are short: set per: page "
        "and raise [max], or name a key with more values"
    )
