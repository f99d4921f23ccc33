"""An entry as it would be written, with the reason for each key that `tune` chose."""

import copy
import re
from dataclasses import dataclass, field
from typing import Any

from divplugin._advice.note import Note, listed
from divplugin._advice.sample import Sample
from divplugin._advice.text_fields import field_of_all
from divplugin._advice.trials import Trials
from divplugin._advice.values import suggested_threshold
from divplugin._config.options import Entry
from divplugin._config.within import Within
from divplugin._features.usable_fields import DATES, VECTORS
from divplugin._json import Object

_FEWEST_WORDS = 2
_MOST_HAVE_IT = 0.8
_MOST_FIELDS = 4
_DATE_NAMES = (r"updat|modif|chang|edit", r"publi|creat|issued|posted|(?:^|[._@])(?:date|time|timestamp|at)$")

_GUARDS = (
    "a near-copy stays if it differs in a word of the query or in a negation; add numbers for doses, prices or scores"
)
_RANKED = "only searches that rank, so that a read by filter, such as an export, still gets every document"


@dataclass
class Draft:
    written: Object
    reasons: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, entry: Entry) -> "Draft":
        return cls(_plain(entry.model_dump(by_alias=True, exclude_unset=True)))

    @property
    def entry(self) -> Entry:
        return Entry.model_validate(self.written)

    def choose(self, key: str, value: Any, reason: str) -> None:
        self.written[key], self.reasons[key] = _plain(value, key), reason

    def changed(self, **keys: Any) -> "Draft":
        return Draft(copy.deepcopy(self.written) | keys, dict(self.reasons))

    def cure(self, note: Note) -> None:
        """Make the change that a note names."""
        rules = [(self.written, ""), *((rule, "also") for rule in self.written.get("also", ()))]
        each = [
            pair
            for rule, under in rules
            for pair in ((rule, under), *((c, under or "and") for c in rule.get("and", ())))
        ]
        written, under = each[note.rule]
        for key, value in (note.change or {}).items():
            written[key], self.reasons[under or key] = _plain(value, key), note.text


def _plain(value: Any, key: str = "") -> Any:
    """In the shortest form that the file takes."""
    if key == "within":
        within = Within(*value)
        return str(within) if within.unit or float(within.amount) >= 2**53 else float(within.amount)
    if key == "keep_apart" and isinstance(value, dict) and not value.get("fields"):
        return value["by"]
    if isinstance(value, dict):
        return value if key == "prefer" else {name: _plain(member, name) for name, member in value.items()}
    if isinstance(value, list):
        return (
            value[0]
            if key == "fields" and len(value) == 1
            else [_plain(item, key * (key == "prefer")) for item in value]
        )
    return value


async def propose(trials: Trials) -> Draft | None:
    """By the documents' words if they have any, as those hide fewer answers than vectors. None without either."""
    sample, draft = trials.sample, Draft({})
    draft.choose("apply_to", ["ranked"], _RANKED)
    if fields := _text_fields(sample):
        words = sum(sample.words_in[name] for name in fields)
        draft.choose(
            "fields",
            fields,
            f"where the documents have their text: {words:.0f} words on average"
            if words
            else "the field that the documents' texts are copied to",
        )
        if any(name in sample.of_type({"keyword"}) or not _is_indexed(sample, name) for name in fields):
            draft.choose("analyzer", "standard", f"the engine does not split {listed(fields)} into words")
            draft.choose("weighting", "none", "so it has no frequencies of them")
        draft.choose("threshold", 0.6, "the default: above it, hits share most of their words")
    elif vectors := [name for name in sample.of_type(VECTORS) if sample.share_with(name) >= _MOST_HAVE_IT]:
        draft.choose("measure", "cosine", "the documents have vectors, and no text")
        draft.choose("fields", vectors[:1], "the vector that the documents have")
        if threshold := suggested_threshold(draft.entry, await trials.features(draft.entry)):
            draft.choose("threshold", threshold, "nine tenths of the way from the cosine of unrelated documents to 1")
    else:
        return None
    if date := _date_field(sample):
        draft.choose(
            "prefer", [{date: "desc"}], "the newest copy is shown, such as a correction; it reads 100 more hits"
        )
    else:
        draft.choose("keep_top", 1, "the best hit always stays")
    return draft


def complete(draft: Draft, sample: Sample, kinds: list[str]) -> None:
    """Add what an entry mostly wants and this one does not mention. The user's searches are of these `kinds`."""
    entry = draft.entry
    if "apply_to" not in draft.written and entry.can_be_kept_apart:
        draft.choose("apply_to", ["ranked"], _RANKED)
    if lacking := [kind for kind in kinds if kind not in draft.entry.apply_to]:
        draft.choose("apply_to", [*draft.entry.apply_to, *lacking], f"some of the queries are {' or '.join(lacking)}")
    if "keep_apart" not in draft.written and (guard := guarding(entry, sample, ["query", "negation"])):
        draft.choose("keep_apart", guard, _GUARDS)
    keys = sorted(
        draft.written, key=lambda key: (key != "apply_to", key not in ("measure", "fields"), key != "measure")
    )
    draft.written = {key: draft.written[key] for key in keys}


def guarding(entry: Entry, sample: Sample, ways: list[str]) -> Any:
    """`keep_apart` in these ways. None if the entry has no rule that it acts on, or the documents no text to read."""
    if not any(rule.can_be_kept_apart for rule in entry.rules):
        return None
    compared = [name for comparison in entry.comparisons if comparison.of_text for name in comparison.fields]
    fields = entry.keep_apart.fields or compared or _text_fields(sample)
    if not any(sample.text(hit, fields) for hit in sample.hits):
        return None
    return ways if fields == compared else {"by": ways, "fields": fields}


def _text_fields(sample: Sample) -> list[str]:
    """The one with the most words; or, if many documents lack that, one that all share, or one for each kind."""
    names = [name for name, words in sample.words_in.items() if words * 5 >= _FEWEST_WORDS and _is_text(sample, name)]
    written = [name for name in names if not sample.is_copied_to(name)]
    if written and sample.share_with(written[0]) >= _MOST_HAVE_IT:
        return written[:1]
    if name := field_of_all(sample):
        return [name]
    chosen, lacking = list[str](), sample.hits
    for name in written:
        rest = [hit for hit in lacking if not sample.has(hit, name)]
        if len(lacking) - len(rest) > (1 - _MOST_HAVE_IT) / 2 * len(sample.hits) and len(chosen) < _MOST_FIELDS:
            chosen, lacking = [*chosen, name], rest
    return chosen


def _is_text(sample: Sample, name: str) -> bool:
    """Not a key, or a label with a few values."""
    texts = [text for hit in sample.hits if (text := sample.text(hit, [name]))]
    if name not in sample.of_type({"keyword"}):
        return sum(map(len, texts)) >= 4 * len(texts)
    single = all(len(sample.values(hit, name)) <= 1 for hit in sample.hits)
    return single and sum(len(text.split()) for text in texts) > 2 * _FEWEST_WORDS * len(texts)


def _is_indexed(sample: Sample, name: str) -> bool:
    return all(mapped.indexed for mapped in sample.types.fields[name].values())


def _date_field(sample: Sample) -> str | None:
    """One whose name says when the document was written."""
    dates = [name for name in sample.of_type(DATES) if sample.share_with(name) >= _MOST_HAVE_IT]
    return next((name for pattern in _DATE_NAMES for name in dates if re.search(pattern, name, re.IGNORECASE)), None)
