"""A text's terms are those of the `english` analyzer on every supported engine, or None."""

from collections.abc import Sequence


def english_terms(texts: Sequence[str]) -> list[bytes | None]:
    """As `standard_terms`, for the `english` analyzer."""
    return [None] * len(texts)
