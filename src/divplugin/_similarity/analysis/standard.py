"""A text's terms are those of the `standard` analyzer on every supported engine, or None."""

from collections.abc import Iterator, Sequence

from divplugin._similarity.analysis import any_script, in_place

_BATCH = 1 << 16  # characters split at once, unless one text has more; this bounds the working memory
_SAMPLE = 256


def standard_terms(texts: Sequence[str], *, exact_only: bool = True) -> list[bytes | None]:
    r"""For each text, every occurrence of its terms in UTF-8, with one or more 0xFF bytes between them.

    None stands for a text on which the engines may differ. Without `exact_only` it gets the newest engines' terms.

    >>> standard_terms(["It's 3.5%", "?", "\ud800"])
    [b"it's\xff3.5", b'', None]
    """
    found: list[bytes | None] = [None] * len(texts)
    for batch in _batches(texts, [number for number, text in enumerate(texts) if _mostly_ascii(text)]):
        encoded = [texts[number].encode("utf-8", "surrogatepass") for number in batch]
        for number, terms in zip(batch, in_place.split(encoded), strict=True):
            found[number] = terms
    for batch in _batches(texts, [number for number, terms in enumerate(found) if terms is None]):
        rest = [texts[number] for number in batch]
        for number, terms in zip(batch, any_script.split(rest, exact_only=exact_only), strict=True):
            found[number] = terms
    return found


def _mostly_ascii(text: str) -> bool:
    """A guess, on which only the speed depends."""
    if text.isascii():
        return True
    sample = text[:_SAMPLE]
    return len(sample.encode("utf-8", "surrogatepass")) < 1.2 * len(sample)


def _batches(texts: Sequence[str], numbers: list[int]) -> Iterator[list[int]]:
    batch: list[int] = []
    size = 0
    for number in numbers:
        batch.append(number)
        size += len(texts[number]) + 1
        if size >= _BATCH:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch
