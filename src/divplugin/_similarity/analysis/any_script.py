"""Splits any text as the newest engines do, and says whether the others agree.

Most boundaries follow from a character's neighbours, and are found for all texts at once. No token crosses a character
of class O, so where that is not enough `grammar.py` splits the stretch between two of them again.
"""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from divplugin._similarity.analysis import characters, grammar
from divplugin._similarity.analysis.characters import DIGIT, DISPUTED, JOINS, LETTER, Bytes, Places, Points, byte_table

Mask = NDArray[np.bool_]

# Two neighbours are in one token if they share one of the first three bits.
_WORD, _KATAKANA, _RUN, _ALONE, _EXTENDS, _BETWEEN, _INTRICATE = (1 << bit for bit in range(7))
_STICKS = _WORD | _KATAKANA | _RUN
_ROLES = byte_table(
    {
        "AHNU": _WORD,
        "KU": _KATAKANA,
        "S": _RUN,
        "I": _ALONE,
        characters.EXTENDERS: _EXTENDS,
        "lnmqd": _BETWEEN,
        "EBLRMc": _INTRICATE,
    }
).tobytes()
_SIDES = byte_table({"AH": LETTER, "N": DIGIT})
_QUOTES = byte_table({"qd": 1})
_END_OF_TEXT = 1  # like 0, a code point that no term holds


def split(texts: Sequence[str], *, exact_only: bool) -> list[bytes | None]:
    points = characters.code_points(" ".join(["", *texts, ""]))
    ends = np.array(list(accumulate(len(text) + 1 for text in texts)))
    classes, lowered = characters.look_up(points)
    disputed = (classes >= DISPUTED).nonzero()[0].tolist()
    classes &= DISPUTED - 1
    names = classes.tobytes()

    kept, joined, unsettled = _by_neighbours(classes, names)
    _by_grammar(names, points, unsettled, kept, joined)
    lowered *= kept
    lowered[ends] = _END_OF_TEXT
    found: list[bytes | None] = list(_encoded(lowered, kept, joined))

    if exact_only:
        disputed += [tone.start() for tone in grammar.DISPUTED_TONE.finditer(names)] if b"M" in names else []
        for number in set(ends.searchsorted(disputed).tolist()):
            found[number] = None
    return found


def _by_neighbours(classes: Bytes, names: bytes) -> tuple[Mask, Mask, Mask]:
    """Which characters are in a token, which in that of the one before, and where this may be wrong.

    Each extender in `classes` is overwritten by the class of what it extends.
    """
    roles = np.frombuffer(bytearray(names).translate(_ROLES), np.uint8)
    unsettled = roles >= _INTRICATE
    between = ((roles & _BETWEEN) != 0).nonzero()[0]
    extenders = ((roles & _EXTENDS) != 0).nonzero()[0]
    if extenders.size:
        bases = _bases(extenders)
        starts_run = (classes[extenders] == ord("s")) & (classes[bases] != ord("S"))
        unsettled[extenders[starts_run | (roles[bases] == _BETWEEN)]] = True
        classes[extenders] = classes[bases]
        roles[extenders] = roles[bases]

    before, own, after = classes[between - 1], classes[between], classes[between + 1]
    roles[between[(_SIDES.take(before) & JOINS.take(own) & _SIDES.take(after)) != 0]] = _WORD
    if b"H" in names:
        unsettled[between[(before == ord("H")) & (_QUOTES.take(own) != 0)]] = True

    kept = (roles & (_STICKS | _ALONE)) != 0
    joined = np.zeros(len(roles), np.bool_)
    joined[1:] = (roles[:-1] & roles[1:] & _STICKS) != 0
    joined[extenders] = kept[extenders]
    if b"U" in names:  # connectors alone are no token
        unsettled |= (classes == ord("U")) & ~joined
    # Every token that may be too long covers 14 whole blocks of 8.
    blocks = (joined[: len(joined) & ~7].view(np.uint64) == 0x0101010101010101).tobytes()
    block = -14
    while (block := blocks.find(b"\1" * 14, block + 14)) >= 0:
        unsettled[block * 8] = True
    return kept, joined, unsettled


def _bases(extenders: Places) -> Places:
    """For each of these ascending places, the last one before it that is not among them."""
    bases = extenders - 1
    bases[1:] *= bases[1:] != extenders[:-1]
    return np.maximum.accumulate(bases)


def _by_grammar(names: bytes, points: Points, unsettled: Mask, kept: Mask, joined: Mask) -> None:
    """Corrects `kept` and `joined` around each unsettled place."""
    marks = unsettled.tobytes()
    end = 0
    while (place := marks.find(1, end)) >= 0:
        start, end = names.rfind(b"O", 0, place) + 1, names.find(b"O", place)
        kept[start:end] = False
        joined[start:end] = True
        for first, last in grammar.tokens(names[start:end], points[start:end]):
            kept[start + first : start + last] = True
            joined[start + first] = False


def _encoded(points: Points, kept: Mask, joined: Mask) -> list[bytes]:
    """The terms of each text, from code points that are 0 outside tokens."""
    touching = (kept[:-1] & kept[1:] & ~joined[1:]).nonzero()[0]
    if touching.size:
        steps = np.ones(len(points), np.intp)
        steps[touching + 1] = 2
        spaced = np.zeros(len(points) + len(touching) + 1, np.uint32)
        spaced[steps.cumsum()] = points
        points = spaced
    data = np.frombuffer(characters.utf8(points), np.uint8)
    separated = (data - (data == 0)).tobytes()  # 0 wraps around to 0xFF
    return [terms.strip(b"\xff") for terms in separated.split(bytes([_END_OF_TEXT]))[:-1]]
