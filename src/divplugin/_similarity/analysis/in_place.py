"""Splits mostly-ASCII text by overwriting its UTF-8, so no byte moves. A text for which that will not do gets None.

That leaves ASCII, and such other letters and punctuation as all engines agree on, in tokens that are not too long.
"""

import re
import string
from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

from divplugin._similarity.analysis import characters
from divplugin._similarity.analysis.characters import DIGIT, JOINS, LETTER, Bytes, Places, Points, byte_table

_GAP = np.uint8(0xFF)
_BEYOND_ASCII = bytes(range(0x80, 0xFF)).decode("latin-1")
# Until its neighbours decide, punctuation that may join is written as what it joins: less than any byte of a term.
_JOINING = {":": LETTER, ",": DIGIT, ";": DIGIT, ".": LETTER | DIGIT, "'": LETTER | DIGIT}
_WORD_BYTES = string.ascii_letters + string.digits + "_" + _BEYOND_ASCII
_FIRST_PASS = bytes(byte if chr(byte) in _WORD_BYTES else _JOINING.get(chr(byte), 0xFF) for byte in range(256)).lower()
_SIDES = byte_table({string.ascii_lowercase + _BEYOND_ASCII: LETTER, string.digits: DIGIT})
_SIMPLE = byte_table({"OAlnm": 1})
_FIRST_OF_SIZE = np.array([0, 0x80, 0x800, 0x10000], np.uint32)
_ONLY_UNDERSCORES = re.compile(rb"_(?<=\xff_)_*+(?=\xff)")
_LONG_TOKEN = b"\0" * (characters.LONGEST_TOKEN // 8)  # one that is too long covers this many whole blocks of 8 bytes


def split(texts: Sequence[bytes]) -> list[bytes | None]:
    joined = bytearray(b" ").join([b"", *texts, b""])
    buffer = joined.translate(_FIRST_PASS)
    source, data = np.frombuffer(joined, np.uint8), np.frombuffer(buffer, np.uint8)
    refused = [] if joined.isascii() else _settle_beyond_ascii(source, data).tolist()

    places = (data <= (LETTER | DIGIT)).nonzero()[0]
    joins = _SIDES.take(data.take(places - 1)) & data.take(places) & _SIDES.take(data[1:].take(places))
    data[places] = np.where(joins, source.take(places), _GAP)

    gaps = (data[: len(data) & ~7] == _GAP).view(np.uint64).astype(np.bool_).tobytes()
    block = -len(_LONG_TOKEN)
    while (block := gaps.find(_LONG_TOKEN, block + len(_LONG_TOKEN))) >= 0:
        refused.append(block * 8)

    terms = bytes(buffer)
    if b"_" in terms:
        terms = _ONLY_UNDERSCORES.sub(lambda word: b"\xff" * len(word[0]), terms)
    edges = list(accumulate([len(text) + 1 for text in texts], initial=0))
    found: list[bytes | None] = [terms[start:end].strip(b"\xff") for start, end in pairwise(edges)]
    if refused:
        for number in set(np.searchsorted(edges, refused).tolist()):
            found[number - 1] = None
    return found


def _settle_beyond_ascii(source: Bytes, data: Bytes) -> Places:
    """Writes the other characters into `data`, and returns the places of those that need more than that."""
    places = (source >= 0x80).nonzero()[0]
    own = source.take(places)
    points = characters.code_points(own.tobytes().decode("utf-8", "surrogatepass"))
    classes, lowered = characters.look_up(points)
    starts, sizes = places[own >= 0xC0], _sizes(points)
    simple = _SIMPLE.take(classes).view(np.bool_)
    if (lowered != points).any():
        simple &= _sizes(lowered) == sizes
        own = np.frombuffer(characters.utf8(np.where(simple, lowered, points)), np.uint8)

    kept = classes == ord("A")
    data[places] = np.where(kept.repeat(sizes), own, _GAP)
    joins = _SIDES.take(data.take(starts - 1)) & JOINS.take(classes) & _SIDES.take(data.take(starts + sizes))
    joining = (joins != 0).repeat(sizes)
    data[places[joining]] = own[joining]
    refused: Places = starts[~simple]
    return refused


def _sizes(points: Points) -> Places:
    """The length of each in UTF-8."""
    return _FIRST_OF_SIZE.searchsorted(points, "right")
