"""What the options need to know of each hit."""

from typing import Literal, NamedTuple

from divplugin._config.within import Within

Use = Literal["jaccard", "containment", "cosine", "equal", "near", "keep_apart", "prefer"]
"""A measure, or another option that reads fields."""

TEXT_MEASURES = ("jaccard", "containment")
TEXT_USES = (*TEXT_MEASURES, "keep_apart")


class Input(NamedTuple):
    """Some fields, what they are read for, and how. It gives each hit one feature."""

    use: Use
    fields: tuple[str, ...]
    analyzer: str = "auto"
    weighting: str = "none"
    within: Within | None = None

    @property
    def of_text(self) -> bool:
        return self.use in TEXT_USES
