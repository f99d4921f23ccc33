"""A text's terms are those of the `standard` analyzer on every supported engine, or None."""

import re
from collections.abc import Sequence

_WORD = re.compile(rb"\w+(?:(?:(?<=[a-z])[.':](?=[a-z])|(?<=\d)[.,';](?=\d))\w+)*")


def standard_terms(texts: Sequence[str], *, exact_only: bool = True) -> list[bytes | None]:
    """For each text, every occurrence of its terms in UTF-8, with one or more 0xFF bytes between them."""
    found: list[bytes | None] = []
    for text in texts:
        words = _WORD.findall(text.encode("ascii", "replace").lower())
        exact = text.isascii() and all(len(word) <= 255 for word in words)
        found.append(b"\xff".join(word for word in words if word.strip(b"_")) if exact or not exact_only else None)
    return found
