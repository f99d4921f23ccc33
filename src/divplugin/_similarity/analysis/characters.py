"""A code point's class and lower case are the engines' own, whatever version of Unicode this Python has.

A class is one ASCII letter, so that the classes of a text are bytes that a regular expression can read.

    O  never in a token           l  joins two letters, as `:`     x  extends what it follows, as an accent
    A  letter                     n  joins two digits, as `,`      s  extends, or else starts a run of S
    H  Hebrew letter              m  joins either, as `.`          z  zero-width joiner
    N  digit                      q  apostrophe                    v  emoji presentation selector
    K  katakana                   d  double quote                  w  text presentation selector
    U  connector, as `_`          E  emoji                         c  keycap
    S  South-East Asian           B  emoji that takes a skin tone  t  tag
    I  a token by itself, as Han  L  emoji and letter at once      u  end of tags
    k  `#` and `*`                R  half of a flag                M  skin tone
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]
Points = NDArray[np.uint32]
Places = NDArray[np.intp]

LONGEST_TOKEN = 255  # in UTF-16 units
DISPUTED = 0x80  # added to the newest engines' class where the engines differ
EXTENDERS = "xszvwctuM"
LETTER, DIGIT = 1, 2


def byte_table(values: dict[str, int]) -> Bytes:
    """For each byte, the union of the bits of the keys that hold it."""
    table = np.zeros(256, np.uint8)
    for names, bits in values.items():
        table[list(names.encode("latin-1"))] |= bits
    return table


JOINS = byte_table({"lmq": LETTER, "nmq": DIGIT})


def code_points(text: str) -> Points:
    return np.frombuffer(text.encode("utf-32-le", "surrogatepass"), "<u4")


def utf8(points: Points) -> bytes:
    return str(points.astype("<u4", copy=False).data, "utf-32-le", "surrogatepass").encode("utf-8", "surrogatepass")


def look_up(points: Points) -> tuple[Bytes, Points]:
    """The class and the lower case of each code point."""
    classes, to_lower = _tables()
    places = points.astype(np.intp)
    return classes.take(places, mode="clip"), points + to_lower.take(places, mode="clip")


@cache
def _tables() -> tuple[Bytes, Points]:
    """The last entry of each table stands for all later code points."""
    from divplugin._similarity.analysis import ranges

    runs = ranges.CLASSES.split()
    firsts = [int(run[:-1], 16) for run in runs]
    classes = np.array([ord(run[-1]) for run in runs], np.uint8).repeat(np.diff(firsts, append=firsts[-1] + 1))
    edges = [int(edge, 16) for edge in ranges.DISPUTED.split()]
    for first, end in zip(edges[::2], edges[1::2], strict=True):
        classes[first:end] |= DISPUTED
    capitals = [[int(number, 16) for number in run.split(",")] for run in ranges.LOWER_CASE.split()]
    to_lower = np.zeros(capitals[-1][1] + 2, np.int32)
    for first, last, step, added in capitals:
        to_lower[first : last + 1 : step] = added
    return classes, to_lower.view(np.uint32)
