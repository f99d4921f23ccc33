"""Precision and recall by threshold, on the sets whose duplicates are labelled."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from benchmarks.thresholds.measures import SETTINGS, comparer, read

THRESHOLDS = np.arange(100) / 100
_ROWS_AT_ONCE = 500


class Counts:
    """For each kind of pair, how many there are, and how many lie strictly above each threshold."""

    def __init__(self):
        self.pairs = defaultdict(int)
        self.above = defaultdict(lambda: np.zeros(len(THRESHOLDS), int))

    def add(self, kind, similarities):
        self.pairs[kind] += len(similarities)
        self.above[kind] += len(similarities) - np.sort(similarities).searchsorted(THRESHOLDS, side="right")

    def curve(self, duplicates, others):
        right, wrong = (sum(self.above[kind] for kind in kinds) for kinds in (duplicates, others))
        wanted, found = sum(self.pairs[kind] for kind in duplicates), right + wrong
        precision = np.divide(right, found, out=np.full(len(found), np.nan), where=found > 0)
        return Curve(precision, right / wanted, 2 * right / (found + wanted))


class Curve(NamedTuple):
    """One value for each threshold. Precision is NaN where no pair is similar."""

    precision: np.ndarray
    recall: np.ndarray
    f1: np.ndarray


def texts_of(records):
    return [f"{record['title']} {record['body']}" for record in records]


def count_records(folder, name):
    """All pairs of a set from two sources, as `duplicate`, distinct `across` the sources, or `within` one."""
    records = read(folder, name)
    group, source = (np.unique([one[key] for one in records], return_inverse=True)[1] for key in ("group", "source"))
    everything, results = np.arange(len(records)), {}
    for setting in SETTINGS:
        compare = comparer(texts_of(records), *setting)
        counts = results[setting] = Counts()
        for start in range(0, len(records), _ROWS_AT_ONCE):
            rows, columns = everything[start : start + _ROWS_AT_ONCE], everything[start:]
            similarities, once = compare(rows, columns), rows[:, None] < columns
            across, same = source[rows, None] != source[columns], group[rows, None] == group[columns]
            for kind, mask in (("duplicate", across & same), ("across", across & ~same), ("within", ~across)):
                counts.add(kind, similarities[mask & once])
    return results


def count_answers(folder):
    """The pairs of an answer and its source, by the category of the answer."""
    records, pairs = read(folder, "clough"), read(folder, "clough.pairs")
    position = {record["id"]: at for at, record in enumerate(records)}
    everything, results = np.arange(len(records)), {}
    for setting in SETTINGS:
        similarities = comparer(texts_of(records), *setting)(everything, everything)
        counts = results[setting] = Counts()
        for pair in pairs:
            counts.add(pair["category"], [similarities[position[pair["a"]], position[pair["b"]]]])
    return results
