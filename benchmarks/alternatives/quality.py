"""Judges pages by fixed yardsticks, from the stories themselves. No code of divplugin or of a peer takes part."""

import re
from dataclasses import dataclass
from itertools import combinations
from statistics import fmean

from benchmarks.alternatives.workload import K

COPY_OVERLAP = 0.5
CLOSE_COSINE = 0.9


@dataclass(frozen=True)
class Quality:
    """The first three are totals over all queries, and the others are means."""

    text_pairs: int
    vector_pairs: int
    short_pages: int
    score_kept: float
    labels: float


class Judge:
    def __init__(self, stories, vectors):
        self._stories, self._vectors = stories, vectors
        self._trigrams = {}

    def quality(self, pages, plain_pages):
        pairs = [pair for page in pages for pair in combinations((hit["_id"] for hit in page), 2)]
        return Quality(
            text_pairs=sum(self._overlap(*pair) > COPY_OVERLAP for pair in pairs),
            vector_pairs=sum(float(self._vectors[a] @ self._vectors[b]) > CLOSE_COSINE for a, b in pairs),
            short_pages=sum(len(page) < K for page in pages),
            score_kept=fmean(_score(page) / _score(plain) for page, plain in zip(pages, plain_pages, strict=True)),
            labels=fmean(map(self.labels, pages)),
        )

    def labels(self, page):
        stories = [self._stories[hit["_id"]] for hit in page]
        return len({(kind, label) for story in stories for kind in ("topics", "places") for label in story[kind]})

    def _overlap(self, one, other):
        first, second = self._trigrams_of(one), self._trigrams_of(other)
        return len(first & second) / max(len(first | second), 1)

    def _trigrams_of(self, name):
        if name not in self._trigrams:
            story = self._stories[name]
            words = re.findall(r"\w+", f"{story['title']} {story['body']}".lower())
            self._trigrams[name] = set(zip(words, words[1:], words[2:], strict=False))
        return self._trigrams[name]


def _score(page):
    return sum(hit["_score"] for hit in page)
