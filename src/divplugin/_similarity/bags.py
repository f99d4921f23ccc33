"""Multisets of terms as sets of numbers.

Terms come as UTF-8, with one or more `SEPARATOR`s between them. A term is known by a 64-bit hash, keyed anew in every
process, and its n-th occurrence by that hash plus n - 1. That turns multisets into sets.
"""

from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from xxhash import xxh3_64_intdigest, xxh3_128_digest

Hashes = NDArray[np.uint64]

SEPARATOR = b"\xff"
_WORD = 8
_LONG_TERM = 4 * _WORD
_PAST_THE_END = np.array([2**64 - 256**length for length in range(_WORD + 1)], np.uint64)
_ODD = np.uint64(0x9E3779B97F4A7C15)
_OTHER_ODD = np.uint64(0xD6E8FEB86659FD93)
_HALF = np.uint64(32)


class Bag(NamedTuple):
    """The terms of one hit. Copies of a text have the same `digest`. `spellings` has the terms of each field, if they
    will be needed to ask for their frequencies."""

    members: Hashes
    digest: bytes
    spellings: tuple[bytes, ...]
    size: int
    nbytes: int


def spelled(counts: Iterable[tuple[str, int]]) -> bytes:
    return b"".join((term.encode() + SEPARATOR) * count for term, count in counts)


def make_bags(fields: Mapping[str, Sequence[bytes]], *, spellings: bool = False) -> list[Bag]:
    """One bag for each hit. `fields[name][h]` has the terms of hit h in that field."""
    parts = [_members(name, hits) for name, hits in fields.items()]
    # A copy, so that a bag in the cache does not keep the members of the others.
    members = [pieces[0].copy() if len(pieces) == 1 else np.concatenate(pieces) for pieces in zip(*parts, strict=True)]
    kept = zip(*fields.values(), strict=True) if spellings else [()] * len(members)
    return [
        Bag(own, xxh3_128_digest(own.data), terms, len(own), own.nbytes + sum(map(len, terms)))
        for own, terms in zip(members, kept, strict=True)
    ]


def hash_terms(field: str, terms: bytes) -> tuple[Hashes, NDArray[np.intp]]:
    """The hash of each term, and where it starts. Terms of different fields are different terms."""
    padded = SEPARATOR + terms + SEPARATOR * _WORD
    inside = np.frombuffer(padded, np.uint8) != 0xFF
    edges = (inside[1:] != inside[:-1]).nonzero()[0]
    starts, lengths = edges[::2], edges[1::2] - edges[::2]
    # The eight bytes from each position of `terms`, as one number.
    words: Hashes = np.ndarray(len(terms), "<u8", padded, 1, (1,))
    seed = hash(field) % 2**64
    hashes = _mixed((words[starts] | _PAST_THE_END.take(lengths, mode="clip")) ^ np.uint64(seed))
    longer = (lengths > _WORD).nonzero()[0]
    for offset in range(_WORD, _LONG_TERM, _WORD):
        if not len(longer):
            break
        left = lengths[longer] - offset
        word = words[starts[longer] + offset] | _PAST_THE_END.take(left, mode="clip")
        hashes[longer] = _mixed(hashes[longer] ^ word)
        longer = longer[left > _WORD]
    for at in longer.tolist():
        hashes[at] = xxh3_64_intdigest(terms[starts[at] : starts[at] + lengths[at]], seed)
    return hashes, starts


def _mixed(values: Hashes) -> Hashes:
    values *= _ODD
    values ^= values >> _HALF
    values *= _OTHER_ODD
    values ^= values >> _HALF
    return values


def _members(field: str, hits: Sequence[bytes]) -> list[Hashes]:
    hashes, starts = hash_terms(field, SEPARATOR.join(hits))
    bounds = starts.searchsorted([0, *accumulate(len(terms) + 1 for terms in hits)])
    pieces = [hashes[start:end] for start, end in pairwise(bounds.tolist())]
    for piece in pieces:
        piece.sort()
    is_first = np.empty(len(hashes) + 1, np.bool_)
    np.not_equal(hashes[1:], hashes[:-1], out=is_first[1:-1])
    is_first[bounds] = True
    positions = np.arange(len(hashes), dtype=np.uint64)
    hashes += positions - np.maximum.accumulate(positions * is_first[:-1])
    return pieces
