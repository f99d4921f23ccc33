"""The notes on an entry's rules."""

from collections.abc import AsyncIterator

from divplugin._advice import repeated_text, text_fields, values
from divplugin._advice.note import Note
from divplugin._advice.trials import Trials
from divplugin._config.options import Options
from divplugin._config.rules import AnyRule, Comparison


async def notes_on(trials: Trials, options: Options) -> list[Note]:
    """The fields must be able to serve their rules."""
    notes = []
    for at, comparison in enumerate(options.comparisons):
        notes += [note._replace(rule=at) async for note in _notes_on(trials, comparison) if note]
    return notes


async def _notes_on(trials: Trials, comparison: Comparison) -> AsyncIterator[Note | None]:
    sample = trials.sample
    if comparison.of_text and (note := await trials.compute(text_fields.on_keywords, sample, comparison)):
        yield note
    elif comparison.measure == "cosine" and sample.hits:
        yield await trials.compute(values.on_vectors, comparison, await trials.features(comparison))
    elif isinstance(comparison, AnyRule) and comparison.of_text:
        yield await trials.compute(text_fields.on_coverage, sample, comparison)
        yield await repeated_text.on_templates(trials, comparison) if sample.hits else None
    elif isinstance(comparison, AnyRule) and comparison.measure == "equal" and sample.hits:
        yield await trials.compute(values.on_keys, comparison, await trials.features(comparison))
