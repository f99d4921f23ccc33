"""The closest calls: the pairs of hits whose similarity is nearest to the threshold, on either side."""

from contextlib import suppress
from difflib import SequenceMatcher
from functools import partial
from typing import Literal, NamedTuple

import numpy as np
from msgspec.structs import replace

from divplugin._advice.trials import Trials, alone
from divplugin._cluster.search.hits import Hit
from divplugin._config.options import Entry
from divplugin._config.rules import AnyRule
from divplugin._errors import ProxyError
from divplugin._request import clauses, lean
from divplugin._request.plan import Plan
from divplugin._search.top_hits import top_hits

_HITS = 10
_ON_EACH_SIDE = 10
_MOST_WORDS = 600
_AROUND = 4

Part = tuple[Literal["both", "first", "second"], str]
"""Some words, and which of two texts has them."""


class Call(NamedTuple):
    similarity: float
    first: Hit
    second: Hit
    parts: list[Part]


class Calls:
    """Of the entry's first rule that has a threshold, among the hits that its conditions and guards leave to it."""

    def __init__(self, trials: Trials, entry: Entry) -> None:
        self.rule: AnyRule | None = next((rule for rule in entry.rules if rule.can_be_kept_apart), None)
        self._trials = trials
        self._entry = entry
        self._pairs: dict[frozenset[object], tuple[float, Hit, Hit]] = {}

    async def add(self, plan: Plan) -> None:
        if self.rule is None:
            return
        guard = self._entry.keep_apart
        fields = [name for each in self._entry.inputs if each.use == "keep_apart" for name in each.fields]
        options = alone(self.rule, threshold=0.0, keep_apart=guard.model_copy(update={"fields": fields}))
        shown = {key: value for key, value in self._trials.sample.query.body.items() if key in ("_source", "fields")}
        query = lean.bare(clauses.hits_only(plan.query.without("from", "search_after"))).without(
            "_source", "stored_fields"
        )
        plan = replace(plan, query=query.setting(shown), options=options, start=0, size=_HITS, whole_hits=True)
        context = self._trials.context()
        # The search itself has said why it fails.
        with suppress(ProxyError):
            async with context.cleanup:
                top = await top_hits(context, plan, _HITS)
                values = await context.budget.run(partial(top.similarities, plan, context.budget))
            for a, b in zip(*np.triu(values, 1).nonzero(), strict=True):
                self._pairs[frozenset((top.hits[a].key, top.hits[b].key))] = values[a, b], top.hits[a], top.hits[b]
            self._pairs = {frozenset((a.key, b.key)): (value, a, b) for side in self._sides() for value, a, b in side}

    def closest(self) -> tuple[list[Call], list[Call]]:
        """Those that are similar, and those that are not, each with the nearest first."""
        sample, compared = self._trials.sample, self.rule.fields if self.rule and self.rule.of_text else []

        def words(hit: Hit) -> list[str]:
            texts = (sample.text(hit, names) for names in (compared, *([name] for name in sample.words_in)))
            return next(filter(None, texts), "").split()[:_MOST_WORDS]

        above, below = (
            [Call(float(value), a, b, difference(words(a), words(b))) for value, a, b in side] for side in self._sides()
        )
        return above, below

    def _sides(self) -> list[list[tuple[float, Hit, Hit]]]:
        cutoff = self.rule.cutoff if self.rule else 0
        pairs = sorted(self._pairs.values(), key=lambda pair: abs(pair[0] - cutoff))
        return [[pair for pair in pairs if (pair[0] > cutoff) == side][:_ON_EACH_SIDE] for side in (True, False)]


def difference(first: list[str], second: list[str]) -> list[Part]:
    """Both texts as one, with long runs of common words cut short.

    >>> difference("Take 5 mg".split(), "take 50 mg".split())
    [('both', 'Take'), ('first', '5'), ('second', '50'), ('both', 'mg')]
    """
    parts: list[Part] = []
    one, other = ([word.casefold() for word in words] for words in (first, second))
    for kind, a, a_end, b, b_end in SequenceMatcher(None, one, other, autojunk=False).get_opcodes():
        ours, theirs = first[a:a_end], second[b:b_end]
        if kind == "equal":
            parts.append(
                ("both", " ".join(ours if len(ours) <= 2 * _AROUND + 1 else [*ours[:_AROUND], "...", *ours[-_AROUND:]]))
            )
        else:
            parts += (("first", " ".join(ours)), ("second", " ".join(theirs)))
    return [part for part in parts if part[1]]
