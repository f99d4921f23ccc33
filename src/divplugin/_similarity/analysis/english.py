"""A text's terms are those of the `english` analyzer on every supported engine, or None.

They are its `standard` terms without possessives and stop words, stemmed.
"""

from collections.abc import Sequence

from divplugin._similarity.analysis.porter import stem
from divplugin._similarity.analysis.standard import standard_terms

STOP_WORDS = frozenset((
    "a", "an", "and", "are", "as", "at", "be", "but", "by", "for", "if", "in", "into", "is", "it", "no", "not", "of",
    "on", "or", "such", "that", "the", "their", "then", "there", "these", "they", "this", "to", "was", "will", "with",
))  # fmt: skip
_POSSESSIVES = ("'s", "\u2019s", "\uff07s")
_MOST_CACHED = 40_000  # about 4 MB
_LONGEST_CACHED = 32


class _Stems(dict[bytes, bytes]):
    """What becomes of each `standard` term: nothing, for a stop word. It starts afresh when it is full."""

    def __missing__(self, term: bytes) -> bytes:
        stemmed = _english(term)
        if len(term) <= _LONGEST_CACHED:
            if len(self) >= _MOST_CACHED:
                self.clear()
            self[term] = term if stemmed == term else stemmed
        return stemmed


_STEMS = _Stems()


def english_terms(texts: Sequence[str]) -> list[bytes | None]:
    r"""As `standard_terms`, for the `english` analyzer, and None for the same texts.

    >>> english_terms(["The bank's rising rates", "to be or not to be"])
    [b'bank\xffrise\xffrate', b'']
    """
    return [
        terms and b"\xff".join(filter(None, map(_STEMS.__getitem__, terms.split(b"\xff"))))
        for terms in standard_terms(texts)
    ]


def _english(term: bytes) -> bytes:
    word = term.decode()
    if word.endswith(_POSSESSIVES):
        word = word[:-2]
    if word in STOP_WORDS:
        return b""
    if word.isascii():
        return stem(word).encode()
    # The engines stem UTF-16 units, so a character past U+FFFF is two consonants.
    encoded = word.encode("utf-16-be")
    units = "".join([chr(high << 8 | low) for high, low in zip(encoded[::2], encoded[1::2], strict=True)])
    return stem(units).encode("utf-16-be", "surrogatepass").decode("utf-16-be").encode()
