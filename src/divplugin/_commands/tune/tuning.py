"""One entry, from the sample to the suggestion."""

import random
from dataclasses import dataclass, field, replace

from divplugin._advice.names import on_names
from divplugin._advice.note import Note, listed, percent
from divplugin._advice.notes import notes_on
from divplugin._advice.sample import Sample
from divplugin._advice.trials import Trials
from divplugin._cluster.transport.client import Client
from divplugin._commands.tune import proposal, runs
from divplugin._commands.tune.calls import Call, Calls
from divplugin._commands.tune.proposal import Draft
from divplugin._commands.tune.queries import Line, body_of, made_from
from divplugin._commands.tune.runs import Progress, Tally
from divplugin._config.options import Entry
from divplugin._config.settings import Settings
from divplugin._errors import CannotDiversify
from divplugin._features.cache import Cache
from divplugin._features.context import Services
from divplugin._features.usable_fields import field_problems
from divplugin._request.query import Params, Query, escape
from divplugin._similarity.apart import WAYS

_MOST_SEARCHES = 1000
_MOST_FOR_VARIATIONS = 100
# Of the pages, or of the documents. Below it, an entry costs time on every search for next to nothing.
_WORTH_IT = 0.02
_KINDS = ("ranked", "filtered", "sorted")


@dataclass
class Tuned:
    """`tally` is of the entry as it stands, or as `proposed`. The `variations` begin with that entry."""

    index: str
    proposed: bool = False
    documents: int = 0
    own_queries: bool = False
    tally: Tally = field(default_factory=Tally)
    threshold: float | None = None
    similar: list[Call] = field(default_factory=list)
    not_similar: list[Call] = field(default_factory=list)
    variations: dict[str, Tally] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    suggested: Draft | None = None
    problem: str | None = None


async def tune(
    services: Services, client: Client, settings: Settings, index: str, lines: list[Line], progress: Progress
) -> Tuned:
    indices, given = Query(escape(index), Params({}), {}), settings.entry_for(index)
    given = given if given and given.fields else None
    progress("sampling", 0, 1)
    trials = await Trials.on(services, client, indices, given)
    tuned = Tuned(index, proposed=not given, documents=len(trials.sample.hits), own_queries=bool(lines))
    if not trials.sample.hits:
        raise CannotDiversify(f"[{index}] has no document that this user can see")
    tuned.notes = [note.text for note in await on_names(client, settings, indices)]
    if not (draft := Draft.of(given) if given else await proposal.propose(trials)):
        tuned.notes.append(
            "the documents have neither text nor vectors: if a key marks copies, write an entry with measure: equal"
        )
        return tuned
    unmapped = [name for each in draft.entry.inputs if each.use == "equal" for name in each.fields]
    if problem := next(field_problems(draft.entry.inputs, trials.sample.types, unmapped), None):
        raise problem
    notes = await notes_on(trials, draft.entry)
    for note in notes:
        draft.cure(note)
    searches = await _searches(trials, indices, lines, draft.entry)
    proposal.complete(draft, trials.sample, _kinds_of(searches, draft.entry) if lines else [])
    if "keep_apart" in draft.reasons:
        await _consider_numbers(trials, draft, searches[:_MOST_FOR_VARIATIONS], progress)
    standing = Draft.of(given) if given else draft
    # The cost is that of searches which are new to the proxy.
    await _try(
        replace(trials, services=replace(services, cache=Cache(settings.cache))),
        tuned,
        standing.entry,
        searches,
        progress,
    )
    searches = searches[: min(tuned.tally.searches, _MOST_FOR_VARIATIONS)]
    variations = {"as it is": standing} | _variations(standing, trials.sample)
    variations |= {"as suggested": draft} if draft.written != standing.written else {}
    tuned.variations = await _vary(trials, variations, searches, progress)
    tuned.notes += [note.text for note in notes] + _notes_on_runs(tuned, standing.entry, len(lines))
    best = tuned.variations.get("as suggested", tuned.tally)
    if best.share >= _WORTH_IT or (not lines and await _has_copies(trials, draft.entry, notes)):
        tuned.suggested = draft
    return tuned


async def _searches(trials: Trials, indices: Query, lines: list[Line], entry: Entry) -> list[tuple[str, Query]]:
    """In a random order, since not all may get their turn."""
    chosen = random.Random(0).sample(lines, min(len(lines), _MOST_SEARCHES)) or await made_from(trials, entry)
    return [(line.place, indices.setting(body_of(line, trials.sample, entry))) for line in chosen]


def _kinds_of(searches: list[tuple[str, Query]], entry: Entry) -> list[str]:
    none = entry.model_copy(update={"apply_to": []})
    found = {runs.classified(place, query, none).skip for place, query in searches}
    return [kind for kind in _KINDS if kind in found]


async def _consider_numbers(
    trials: Trials, draft: Draft, searches: list[tuple[str, Query]], progress: Progress
) -> None:
    """It is worth having if most copies stay hidden. Where each copy names its version, it would show them all."""
    guard = proposal.guarding(draft.entry, trials.sample, list(WAYS))
    tallies = await _vary(trials, {"without": draft, "with": draft.changed(keep_apart=guard)}, searches, progress)
    without, kept = tallies["without"].hidden, tallies["with"].hidden
    if without / 2 <= kept < without:
        reason = "a near-copy stays if it differs in a word of the query, a number or a negation"
        draft.choose("keep_apart", guard, f"{reason}; numbers saves {without - kept} of {without} hidden hits")


async def _try(
    trials: Trials, tuned: Tuned, entry: Entry, searches: list[tuple[str, Query]], progress: Progress
) -> None:
    """The plain search goes first every other time, so that neither gains from what the other left in a cache."""
    calls = Calls(trials, entry)
    for number, (place, query) in enumerate(runs.in_time(searches, "searching", progress)):
        found = runs.classified(place, query, entry)
        if number % 2 == 0:
            await runs.run_plain(trials, place, found, tuned.tally)
        await runs.run(trials, found, tuned.tally)
        if number % 2:
            await runs.run_plain(trials, place, found, tuned.tally)
        if found.plan and number < _MOST_FOR_VARIATIONS:
            await calls.add(found.plan)
    tuned.threshold = calls.rule.cutoff if calls.rule else None
    tuned.similar, tuned.not_similar = calls.closest()


def _variations(draft: Draft, sample: Sample) -> dict[str, Draft]:
    entry, found = draft.entry, {}
    if entry.can_be_kept_apart:
        gap = 1 - entry.cutoff
        steps = (1 - 2 * gap, 1 - gap / 2) if entry.measure == "cosine" else (entry.cutoff - 0.1, entry.cutoff + 0.1)
        for threshold in (round(step, 4) for step in steps if 0 < step < 1):
            found[f"threshold: {threshold:g}"] = draft.changed(threshold=threshold)
    if entry.of_text and (entry.weighting == "idf" or entry.analyzer != "standard"):
        other = "none" if entry.weighting == "idf" else "idf"
        found[f"weighting: {other}"] = draft.changed(weighting=other)
    for way in WAYS:
        ways = [each for each in WAYS if (each in entry.keep_apart.by) != (each == way)]
        if (guard := proposal.guarding(entry, sample, ways)) is not None:
            found[f"keep_apart {'with' if way in ways else 'without'} {way}"] = draft.changed(keep_apart=guard)
    return found | ({"without prefer": draft.changed(prefer=[])} if entry.prefer else {})


async def _vary(
    trials: Trials, variations: dict[str, Draft], searches: list[tuple[str, Query]], progress: Progress
) -> dict[str, Tally]:
    entries, tallies = {name: draft.entry for name, draft in variations.items()}, {name: Tally() for name in variations}
    for place, query in runs.in_time(searches, "trying other settings", progress):
        for name, entry in entries.items():
            await runs.run(trials, runs.classified(place, query, entry), tallies[name])
    return tallies


def _notes_on_runs(tuned: Tuned, entry: Entry, lines: int) -> list[str]:
    tally, notes = tuned.tally, []
    for why, count in tally.skipped.items():
        cure = (
            f"[apply_to] has no entry for that kind: add {why} to it" if why in _KINDS else "no entry applies to those"
        )
        notes.append(
            f"{count} of {tally.searches} searches are of the kind [{why}] and are not diversified, since {cure}"
        )
    if tally.errors:
        notes.append(f"{len(tally.errors)} of {tally.searches} searches would get the plain page: {tally.errors[0]}")
    if deep := [reason for reason in ("max_depth", "timeout") if tally.reasons[reason]]:
        share = sum(tally.reasons[reason] for reason in deep) / tally.searches
        notes.append(
            f"{percent(share)} of the searches met {listed(deep)}, so they are slow and may be short: hide less"
        )
    if lines > tally.searches:
        notes.append(f"{tally.searches} of the {lines} queries were tried, chosen at random, to spare the cluster")
    if not entry.enabled:
        notes.append("the entry has [enabled: false], and was tried as if it had not")
    return notes


async def _has_copies(trials: Trials, entry: Entry, notes: list[Note]) -> bool:
    """Queries that were made up can miss copies that the sample itself shows."""
    if any(note.change == {"weighting": "none"} for note in notes):
        return True
    hidden = sum(len(group) - 1 for group in await trials.folded(entry))
    return hidden >= max(2, _WORTH_IT * len(trials.sample.hits))
