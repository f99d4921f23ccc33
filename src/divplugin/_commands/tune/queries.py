"""The searches that are tried: the user's own, or some that are made from sampled documents."""

import random
from pathlib import Path
from typing import NamedTuple

from divplugin import _json
from divplugin._advice.sample import Sample
from divplugin._advice.trials import Trials
from divplugin._cluster.search.hits import search
from divplugin._cluster.transport.client import Refused
from divplugin._config.document import LineError, decode_text
from divplugin._config.load import ConfigError
from divplugin._config.options import Entry
from divplugin._features.usable_fields import TEXT, VECTORS
from divplugin._json import Object
from divplugin._similarity.analysis.english import STOP_WORDS
from divplugin._similarity.analysis.words import words_of

_MADE = 100
_WORDS_IN_A_QUERY = 3
# The start of a text says what it is about.
_FROM_THE_FIRST = 30
_MOST_FIELDS = 3


class Line(NamedTuple):
    """Plain words, or a body. `place` is where in a file it stands."""

    place: str
    search: str | Object


def read_lines(path: Path) -> list[Line]:
    try:
        text = decode_text(path.read_bytes())
    except OSError as error:
        raise ConfigError(f"{path}: cannot be read: {error.strerror}") from None
    except LineError as error:
        raise ConfigError(f"{path}:{error.line}: {error}") from None
    # Files that were joined have a byte-order mark in the middle.
    numbered = ((f"{path}:{number}", line.lstrip("\ufeff").strip()) for number, line in enumerate(text.split("\n"), 1))
    if lines := [Line(place, _read_line(place, line)) for place, line in numbered if line]:
        return lines
    raise ConfigError(f"{path}: has no query: write one on each line, as plain words or as a JSON search body")


def _read_line(place: str, line: str) -> str | Object:
    if not line.startswith(("{", "[{", '["')) and line not in ("[", "]", "}"):
        return line
    try:
        return _json.read_object(line.encode())
    except _json.MALFORMED as error:
        raise ConfigError(f"{place}: is not a search body, which is one JSON object on one line: {error}") from None


def body_of(line: Line, sample: Sample, entry: Entry) -> Object:
    if not isinstance(line.search, str):
        return line.search
    clauses: list[Object] = []
    for name in _searched_fields(sample, entry):
        clause: Object = {"match": {name: line.search}}
        path = next((mapped.nested_in for mapped in sample.types.fields[name].values() if mapped.nested_in), None)
        clauses.append({"nested": {"path": path, "query": clause, "ignore_unmapped": True}} if path else clause)
    if not clauses:
        raise ConfigError(f"{line.place}: [{sample.query.expression}] has no text field to search: write a JSON body")
    return {"query": {"dis_max": {"queries": clauses}}}


def _searched_fields(sample: Sample, entry: Entry) -> list[str]:
    """The analysed fields that are compared; otherwise those with the most text."""
    analysed = sample.of_type(TEXT - {"keyword"})
    usable = [
        name
        for name in sample.words_in
        if name in analysed and all(each.indexed for each in sample.types.fields[name].values())
    ]
    compared = [name for rule in entry.comparisons if rule.of_text for name in rule.fields if name in usable]
    return list(dict.fromkeys(compared)) or usable[:_MOST_FIELDS]


async def made_from(trials: Trials, entry: Entry) -> list[Line]:
    """Searches for the neighbours of sampled vectors if the entry compares those, or else for some sampled words."""
    sample, rng = trials.sample, random.Random(0)
    if entry.measure == "cosine" and (lines := await _for_neighbours(trials, entry)):
        return lines
    hits = rng.sample(sample.hits, len(sample.hits))
    fields = _searched_fields(sample, entry)
    texts = [sample.text(hit, fields or list(sample.words_in)) for hit in hits[: 3 * _MADE]]
    queries: dict[str, None] = {}
    for words in words_of(texts) if fields else ():
        telling = [word for word in words if word not in STOP_WORDS][:_FROM_THE_FIRST]
        start = rng.randrange(max(1, len(telling) - _WORDS_IN_A_QUERY + 1))
        queries[" ".join(telling[start : start + _WORDS_IN_A_QUERY])] = None
    if lines := [Line("", words) for words in queries if words][:_MADE]:
        return lines
    orders = ({"random_score": {"seed": seed, "field": "_seq_no"}} for seed in range(_MADE // 10))
    return [Line("", {"query": {"function_score": order}}) for order in orders]


async def _for_neighbours(trials: Trials, entry: Entry) -> list[Line]:
    name, lines = entry.fields[0], []
    if name not in trials.sample.of_type(VECTORS):
        return []
    vectors = [vector.tolist() for vector in await trials.features(entry) if vector.any()]
    for vector in random.Random(0).sample(vectors, min(_MADE, len(vectors))):
        if trials.sample.types.opensearch:
            lines.append(Line("", {"query": {"knn": {name: {"vector": vector, "k": 10}}}}))
        else:
            lines.append(Line("", {"knn": {"field": name, "query_vector": vector, "k": 10, "num_candidates": 100}}))
    try:
        for line in lines[:1]:
            await search(trials.client, trials.sample.query.beside(body_of(line, trials.sample, entry), ()))
    except Refused as refusal:
        if not refusal.is_final:
            raise
        return []
    return lines
