"""`divplugin.suggest_threshold`: a cosine threshold that suits an embedding model."""

from typing import Any

from divplugin._library.candidates import checked_embeddings
from divplugin._similarity.baseline import FEWEST_VECTORS, baseline_of


def suggest_threshold(embeddings: Any) -> float:
    """An `embedding_threshold` for vectors like these: m + 0.9 * (1 - m), where m is the median cosine of their pairs.

    Models differ in how alike they make unrelated texts, so no one threshold suits them all.

    Args:
        embeddings: A random sample of the corpus, and not the results of one search: 50 vectors or more. Missing and
            zero vectors do not count. Of more than 3,000, a fixed random choice of that many is used.

    Raises:
        ValueError: For too few vectors, or a ragged or non-finite one.

    >>> import numpy as np
    >>> round(suggest_threshold(np.eye(60) + 1), 4)
    0.9984
    """
    column = checked_embeddings(embeddings)
    baseline = baseline_of(column.features(list(range(column.length))))
    if baseline is None:
        raise ValueError(f"embeddings must have at least {FEWEST_VECTORS} vectors that are neither missing nor zero")
    return baseline.threshold
