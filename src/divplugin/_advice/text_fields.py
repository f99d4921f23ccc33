"""Text rules whose fields do not hold the documents' words."""

from collections import Counter

from divplugin._advice.note import Note, listed, percent
from divplugin._advice.sample import Sample
from divplugin._config.rules import Comparison
from divplugin._features.usable_fields import TEXT

# Some documents lack their text in any index. This many are a kind of their own.
_A_KIND = 0.15
_NEARLY_ALL = 0.9


def on_keywords(sample: Sample, rule: Comparison) -> Note | None:
    """A keyword is one term. That suits a list of tags, and no text."""
    whole = [name for name in rule.fields if rule.analyzer != "standard" and _is_one_keyword(sample, name)]
    if not whole:
        return None
    cause = f"{listed(whole)} is mapped as a keyword, so under {rule.measure} only equal strings are similar"
    analysed = {name.rpartition(".")[0]: name for name in reversed(sample.of_type(TEXT - {"keyword"}))}
    if analysed.keys() >= set(whole):
        fields = [analysed[name] if name in whole else name for name in rule.fields]
        return Note(f"{cause}: name the text sub-field {listed(map(analysed.__getitem__, whole))}", {"fields": fields})
    return Note(f"{cause}: set analyzer: standard with weighting: none", {"analyzer": "standard", "weighting": "none"})


def _is_one_keyword(sample: Sample, name: str) -> bool:
    if all(mapped.type != "keyword" for mapped in sample.types.fields[name].values()):
        return False
    counts = [count for hit in sample.hits if (count := len(sample.values(hit, name)))]
    return 2 * counts.count(1) >= len(counts)


def on_coverage(sample: Sample, rule: Comparison) -> Note | None:
    """Terms of different fields are different terms, so hits are compared only in the fields that both have."""
    kinds = Counter(frozenset(name for name in rule.fields if sample.has(hit, name)) for hit in sample.hits)
    without = kinds.pop(frozenset(), 0) / max(len(sample.hits), 1)
    common = [kind for kind, count in kinds.items() if count >= _A_KIND * len(sample.hits)]
    bare = sorted(sample.types.indices.difference(*(sample.types.fields[name] for name in rule.fields)))
    if bare:
        cause = f"{listed(bare)} has none of {listed(rule.fields)}, so its hits and the others"
    elif apart := next(((one, other) for one in common for other in common if one.isdisjoint(other)), None):
        cause = f"documents with {listed(sorted(apart[0]))} and those with {listed(sorted(apart[1]))}"
    elif without >= _A_KIND and _have_other_text(sample, rule):
        cause = f"{percent(without)} of the sampled documents have no {listed(rule.fields)}, so they and the others"
    else:
        return None
    cause += " share no compared field, and are never similar"
    if name := field_of_all(sample):
        filled = ", which copy_to fills" if sample.is_copied_to(name) else ""
        return Note(f"{cause}: compare [{name}]{filled}", {"fields": [name]})
    return Note(f"{cause}: copy_to their texts into one field, and compare that")


def _have_other_text(sample: Sample, rule: Comparison) -> bool:
    """Whether the documents that lack the fields have about as many words elsewhere."""
    lacking = [hit for hit in sample.hits if not any(sample.has(hit, name) for name in rule.fields)]
    usual = sum(len(sample.text(hit, rule.fields).split()) for hit in sample.hits) / max(
        len(sample.hits) - len(lacking), 1
    )
    elsewhere = sum(
        max((len(sample.text(hit, [name]).split()) for name in sample.words_in), default=0) for hit in lacking
    )
    return elsewhere / len(lacking) >= usual / 2


def field_of_all(sample: Sample) -> str | None:
    """An analysed field with the text of nearly every document, if there is one."""
    most = max(sample.words_in.values(), default=0)
    for name, words in sample.words_in.items():
        everywhere = name in sample.of_type(TEXT - {"keyword"}) and not sample.types.lacking(name)
        # OpenSearch shows what is copied to a field only to those who may read the mapping.
        if everywhere and sample.share_with(name) >= _NEARLY_ALL and (words >= most / 2 or sample.is_copied_to(name)):
            return name
    return None
