"""Which questions each method answers, and the targets that this is held to."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from benchmarks.answers import sets
from benchmarks.answers.methods import ALL_GUARDS, PLAIN, QUERY, QUERY_NEGATION

# With BM25: the questions, the method, and the least change against plain in percentage points.
TARGETS = (
    (sets.NO_VERSION, QUERY_NEGATION, 12),
    (sets.TWO_VERSIONS, QUERY, -1),
    *((group, ALL_GUARDS, -1.5) for group in (sets.RAMDOCS, sets.XQUAD, sets.HOTPOTQA, sets.MUSIQUE)),
)


class Outcome(NamedTuple):
    questions: int
    answered: int
    gained: int
    lost: int

    @property
    def points(self):
        return 100 * (self.gained - self.lost) / self.questions


def compare(methods, questions, rankings):
    """For each group of questions, each method's outcome. `rankings` has the candidates of each question."""
    answered = defaultdict(lambda: defaultdict(list))
    for question, candidates in zip(questions, rankings, strict=True):
        for name, method in methods.items():
            page = candidates.positions[method(candidates)].tolist() if len(candidates.positions) else []
            answered[question.group][name].append(question.answered_by(page))
    return {
        group: {name: _outcome(np.array(own), np.array(by_method[PLAIN])) for name, own in by_method.items()}
        for group, by_method in answered.items()
    }


def _outcome(own, plain):
    return Outcome(len(own), int(own.sum()), int((own & ~plain).sum()), int((plain & ~own).sum()))
