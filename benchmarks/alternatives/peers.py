"""MMR and DPP, as all the benchmarks run them."""

import pyversity


def choose(strategy, vectors, scores, k, diversity):
    """MMR weighs a score against a cosine, and BM25 has no fixed range, so scores are divided by the best."""
    return pyversity.diversify(vectors, scores / scores.max(), k, strategy=strategy, diversity=diversity).indices
