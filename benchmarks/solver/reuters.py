"""Reuters-21578, Distribution 1.0, as the paper uses it: scores by Eq. 3 and similarity by Eq. 4."""

import gzip
import json
import math
import os
import re
import sys
from collections import Counter
from pathlib import Path

import numpy as np
from scipy import sparse

WORD = re.compile(r"[a-z0-9]+(?:[.,'][a-z0-9]+)*")
STOP_WORDS = frozenset(
    re.findall(
        r"\w+",
        "a an and are as at be but by for if in into is it no not of on or such that the their then there these they "
        "this to was will with",
    )
)


def data_dir():
    if "DIVPLUGIN_DATA" not in os.environ:
        sys.exit("Set DIVPLUGIN_DATA to the folder that holds reuters21578.jsonl.gz and graphs/.")
    return Path(os.environ["DIVPLUGIN_DATA"])


class Corpus:
    def __init__(self):
        with gzip.open(data_dir() / "reuters21578.jsonl.gz", "rt", encoding="utf-8") as lines:
            stories = list(map(json.loads, lines))
        bodies, self.places = [story["body"].lower() for story in stories], [story["places"] for story in stories]
        self.terms = [Counter(w for w in WORD.findall(body) if w not in STOP_WORDS) for body in bodies]
        frequency = Counter(word for terms in self.terms for word in terms)
        self.idf = {word: max(math.log(len(bodies) / (count + 1)), 1e-6) for word, count in frequency.items()}

    def postings(self, word):
        """Story number to score, best first."""
        scores = {
            story: round(terms[word] * self.idf[word] / math.sqrt(terms.total()), 6)
            for story, terms in enumerate(self.terms)
            if word in terms
        }
        return dict(sorted(scores.items(), key=lambda entry: -entry[1]))

    def similarities(self, stories):
        """The dense matrix of Eq. 4. Each occurrence of a word is a column, so one product gives all intersections."""
        columns, cells = {}, []
        for row, story in enumerate(stories):
            for word, count in self.terms[story].items():
                cells += [(row, columns.setdefault((word, n), len(columns))) for n in range(count)]
        present = sparse.csr_array((np.ones(len(cells)), tuple(np.array(cells).T)))
        weighted = present * np.array([self.idf[word] for word, _ in columns])
        shared = (weighted.tocsr() @ present.T).toarray()
        own = shared.diagonal()
        return shared / (own[:, None] + own - shared)


def edges_above(similarities, threshold):
    return np.argwhere(np.triu(similarities > threshold, 1)).tolist()
