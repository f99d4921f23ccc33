"""Text that many documents share. With a few rare words beside it, it is a flood that `idf` shows. With a text of
each document's own beside it, it is a menu that makes different pages similar."""

from collections import Counter
from statistics import median
from typing import NamedTuple

from divplugin._advice.note import Note, percent
from divplugin._advice.sample import Sample
from divplugin._advice.trials import Trials
from divplugin._cluster.search.hits import Hit
from divplugin._config.rules import AnyRule
from divplugin._similarity.analysis.english import STOP_WORDS
from divplugin._similarity.analysis.words import words_of

# A document with this many words of its own says something of its own.
_A_TEXT = 12
_MOST_OF = 0.8
_FEWEST_IN_A_FLOOD = 3
_FEWEST_UNDER_A_MENU = 4
_RARE_IN_A_SAMPLE = 2
_WORDS_NAMED = 10
_PAST_ANY_MENU = 0.95


class _Group(NamedTuple):
    """`shared` are the words that most of its documents have, in order, and `own` the other words of each."""

    shared: list[str]
    own: list[set[str]]

    @classmethod
    def of(cls, sample: Sample, hits: list[Hit], fields: list[str]) -> "_Group":
        texts = words_of([sample.text(hit, fields) for hit in hits])
        holders = Counter(word for text in texts for word in dict.fromkeys(text))
        shared = [word for word, count in holders.items() if count >= _MOST_OF * len(hits)]
        return cls(shared, [set(text).difference(shared) for text in texts])

    @property
    def says_its_own(self) -> bool:
        return median(map(len, self.own)) >= _A_TEXT

    @property
    def named(self) -> str:
        return " ".join([word for word in self.shared if word not in STOP_WORDS][:_WORDS_NAMED])


async def on_templates(trials: Trials, rule: AnyRule) -> Note | None:
    folded = await trials.folded(rule)
    if note := await trials.compute(_on_a_menu, trials.sample, rule, folded):
        return note
    if rule.weighting == "none":
        return None
    return await trials.compute(_on_a_flood, trials.sample, rule, folded, await trials.folded(rule, weighting="none"))


def _on_a_menu(sample: Sample, rule: AnyRule, folded: list[list[Hit]]) -> Note | None:
    large = [(hits, _Group.of(sample, hits, rule.fields)) for hits in folded if len(hits) >= _FEWEST_UNDER_A_MENU]
    menus = [(hits, group) for hits, group in large if group.shared and group.says_its_own]
    hidden = sum(len(hits) - 1 for hits, _ in menus)
    if not menus or 3 * hidden < sum(len(hits) - 1 for hits in folded):
        return None
    hits, group = menus[0]
    cause = (
        f"{percent(hidden / len(sample.hits))} of the sampled documents are hidden though each has a text of its own, "
        f"because they share words like a site's menu: [{group.named}]"
    )
    for name in sample.words_in:
        other = _Group.of(sample, hits, [name])
        if name not in sample.of_type({"keyword"}) and len(other.shared) < median(map(len, other.own)):
            return Note(f"{cause}; compare [{name}], which is without them", {"fields": [name]})
    cure = f"index the text without them in a field of its own, and until then set threshold: {_PAST_ANY_MENU}"
    return Note(f"{cause}; {cure}", {"threshold": _PAST_ANY_MENU})


def _on_a_flood(sample: Sample, rule: AnyRule, folded: list[list[Hit]], unweighted: list[list[Hit]]) -> Note | None:
    hidden = {hit.key for hits in folded for hit in hits[1:]}
    shown = [hits for hits in unweighted if len(hits) >= _FEWEST_IN_A_FLOOD]
    shown = [hits for hits in shown if 2 * sum(hit.key in hidden for hit in hits) < len(hits) - 1]
    texts = words_of([sample.text(hit, rule.fields) for hit in sample.hits]) if shown else []
    holders = Counter(word for text in texts for word in set(text))
    for hits in shown:
        group = _Group.of(sample, hits, rule.fields)
        own = [word for words in group.own for word in words]
        rare = sum(holders[word] <= _RARE_IN_A_SAMPLE for word in own)
        if own and not group.says_its_own and rare >= _MOST_OF * len(own):
            return Note(
                f"{percent(len(hits) / len(sample.hits))} of the sampled documents are copies of one text "
                f"([{group.named}]) that differ in a few rare words, which idf counts most, so all of them are shown: "
                "set weighting: none",
                {"weighting": "none"},
            )
    return None
