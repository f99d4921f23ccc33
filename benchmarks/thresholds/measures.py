"""The product's text measures, on a set of texts held in memory."""

import gzip
import json
from pathlib import Path

import numpy as np

from divplugin._similarity import idf
from divplugin._similarity.analysis.standard import standard_terms
from divplugin._similarity.bags import hash_terms, make_bags
from divplugin._similarity.jaccard import Containment, Jaccard

MEASURES = {"jaccard": Jaccard, "containment": Containment}
SETTINGS = [(measure, weighting) for measure in MEASURES for weighting in ("idf", "none")]
_FIELD = "text"


def read(folder, name):
    with gzip.open(Path(folder, f"{name}.jsonl.gz"), "rt", encoding="utf-8") as lines:
        return [json.loads(line) for line in lines]


class Frequencies:
    """The weights that the proxy would find in an index of just these texts."""

    def __init__(self, terms):
        distinct = [np.unique(hash_terms(_FIELD, own)[0]) for own in terms if own]
        self._terms, counts = np.unique(np.concatenate(distinct), return_counts=True)
        self._weights = idf.idf(len(distinct), counts.astype(float))
        self.ceiling = idf.ceiling(len(distinct))

    def of(self, terms):
        return self._weights[self._terms.searchsorted(terms)]


def comparer(texts, name, weighting):
    """Gives the matrix of similarities for two ascending arrays of positions in `texts`."""
    terms = [own or b"" for own in standard_terms(texts, exact_only=False)]
    measure = MEASURES[name](Frequencies(terms) if weighting == "idf" else None)
    measure.extend(make_bags({_FIELD: terms}))
    return lambda rows, columns: measure.bounds(rows, columns)[0]
