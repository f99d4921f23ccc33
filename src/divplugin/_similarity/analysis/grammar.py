"""The whole of the `standard` tokenizer's rules, token by token, on the classes of `characters.py`.

They are the word boundaries of Unicode's annex 29 and the emoji sequences of its standard 51, as Lucene applies them:
the token at a place is the longest that the next 255 UTF-16 units hold, and where there is none a character is skipped.
No match looks further than that, so the time is linear.
"""

import re
from collections.abc import Iterator

import numpy as np

from divplugin._similarity.analysis.characters import EXTENDERS, LONGEST_TOKEN, Points

_MARKS = f"[{EXTENDERS}]*+"
_EMOJI_MARK = "[xszctuM]"

_CONNECTORS = f"(?:U[U{EXTENDERS}]*+)"
_HEBREW_QUOTE = f"H{_MARKS}(?:q|d{_MARKS}H){_MARKS}"
_LETTERS = f"[AHL]{_MARKS}(?:[lmq]{_MARKS}[AHL]{_MARKS})*"
_DIGITS = f"N{_MARKS}(?:[nmq]{_MARKS}N{_MARKS})*"
_PART = f"(?:K[K{EXTENDERS}]*+|(?:{_HEBREW_QUOTE}|{_LETTERS}|{_DIGITS})+)"
_WORD = f"{_CONNECTORS}?{_PART}(?:{_CONNECTORS}{_PART})*{_CONNECTORS}?"

_PICTURE = f"z*+[EBL]{_EMOJI_MARK}*+"
_TONE = f"M{_EMOJI_MARK}*+"
_SEQUENCE = f"{_PICTURE}vt++u|(?:{_PICTURE}v?|{_TONE})(?:(?:(?<=z)|(?=z)){_PICTURE}v?|z{_TONE})*"
_KEYCAP = f"k{_EMOJI_MARK}*v?c{_EMOJI_MARK}*+"

_TOKEN = re.compile(f"{_WORD}|I{_MARKS}|[Ss][S{EXTENDERS}]*+|{_SEQUENCE}|{_KEYCAP}|R{_MARKS}R{_MARKS}".encode())
_EMOJI = re.compile(_SEQUENCE.encode())

# To Elasticsearch 7 a skin tone is no extender, which shows unless it directly follows its emoji and ends it.
DISPUTED_TONE = re.compile(rb"M(?:(?<!BM)|[xszctu]*+v)")


def tokens(classes: bytes, points: Points) -> Iterator[tuple[int, int]]:
    """The start and the end of each token."""
    limits = _limits(points) if len(classes) > LONGEST_TOKEN // 2 else None
    start = 0
    while start < len(classes):
        limit = len(classes) if limits is None else limits[start]
        if token := _TOKEN.match(classes, start, limit):
            end = token.end()
            if classes[start] == ord("L") and (emoji := _EMOJI.match(classes, start, limit)):
                end = max(end, emoji.end())
            yield start, end
            start = end
        else:
            start += 1


def _limits(points: Points) -> memoryview:
    """For each place, the furthest end of a token that starts there."""
    units = (points > 0xFFFF) + 1
    ends = np.cumsum(units)
    return memoryview(ends.searchsorted(ends - units + LONGEST_TOKEN, "right"))
