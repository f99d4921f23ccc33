"""The words of the `standard` analyzer as strings, for the few texts that are looked at word by word."""

from collections.abc import Sequence

from divplugin._similarity.analysis.standard import standard_terms
from divplugin._similarity.bags import SEPARATOR


def words_of(texts: Sequence[str]) -> list[list[str]]:
    """
    >>> words_of(["Don't take 2.5 mg!", ""])
    [["don't", 'take', '2.5', 'mg'], []]
    """
    # No word has a line break in it.
    lines = ((terms or b"").replace(SEPARATOR, b"\n").decode() for terms in standard_terms(texts, exact_only=False))
    return [list(filter(None, own.split("\n"))) for own in lines]
