"""Chunks whose repeats can be counted by their topic.

Two chunks are similar exactly when they have one topic. Every chunk matches the question, and lower topics match it
better, by words and by vector.

- Topic 0 is 120 copies, which is more than the proxy's first window.
- Topic 1 is said twice, in other words but with nearly one vector.
- Topic 2 is said twice, in nearly the same words but with vectors far apart.
- Topics 3 to 19 are said once.
"""

import math

_DIMENSIONS = 24


def _vector(axis, closeness):
    """A unit vector with that cosine to the question's. The rest of it lies along an axis of its own."""
    vector = [0.0] * _DIMENSIONS
    vector[0], vector[axis + 1] = closeness, math.sqrt(1 - closeness**2)
    return vector


def _chunk(topic, number=0, *, wording="a", ending="", axis=None, further=0.0):
    words = " ".join(f"{wording}{topic}x{n}" for n in range(8 + topic))
    return {
        "id": f"{topic}-{number}",
        "text": f"router {words} {ending}".strip(),
        "vector": _vector(topic if axis is None else axis, 0.8 - topic / 50 - further),
        "shelf": "odd" if topic % 2 else "even",
    }


QUESTION = {"text": "router", "vector": _vector(0, 1.0)}
CHUNKS = [
    *(_chunk(0, number) for number in range(120)),
    _chunk(1),
    _chunk(1, 1, wording="b", ending="again", further=0.01),
    _chunk(2),
    _chunk(2, 1, ending="again", axis=22, further=0.01),
    *(_chunk(topic) for topic in range(3, 20)),
]
# Near-copies by words and by vector. The last two differ from the first in a word of BETA, and in a negation.
VARIANTS = [
    _chunk(0, number, ending=ending, further=number / 100)
    for number, ending in enumerate(["", "again", "beta", "never"])
]
BETA = QUESTION | {"text": "router beta"}


def topics(ids):
    return [int(name.partition("-")[0]) for name in ids]
