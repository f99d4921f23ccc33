"""The options of an `indices` entry and of a request's `ext.diversify`, and how the two combine."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationError, model_validator

from divplugin._config.problems import explain
from divplugin._config.values import Flag, Fraction, Section, Whole, as_list
from divplugin._errors import BadRequest

_MOST_HITS = 100_000

SearchKind = Literal["ranked", "filtered", "sorted"]

_Name = Annotated[str, Field(min_length=1, max_length=512)]
_Names = Annotated[
    list[_Name],
    Field(min_length=1, max_length=32),
    BeforeValidator(as_list),
    AfterValidator(lambda names: list(dict.fromkeys(names))),
]


class _Comparison(Section):
    fields: _Names = []  # noqa: RUF012
    measure: Literal["jaccard", "cosine", "equal"] = "jaccard"
    threshold: Fraction = 0.6
    weighting: Literal["idf", "none"] = "idf"
    analyzer: Literal["auto", "engine", "standard"] = "auto"

    @property
    def cutoff(self) -> float:
        """Two hits are similar strictly above this: `threshold`, or the measure's own default."""
        return 0.9 if self.measure == "cosine" and "threshold" not in self.model_fields_set else self.threshold

    def require_complete(self) -> None:
        """Raise ValueError unless the keys make a usable rule."""
        if not self.fields:
            raise ValueError("needs [fields]: the field or fields that hits are compared on")
        self.require_consistent()

    def require_consistent(self) -> None:
        if self.measure == "cosine" and len(self.fields) > 1:
            raise ValueError("has several [fields], but cosine takes one vector field: put the others under [also]")
        if self.measure != "jaccard" and self.weighting == "idf" and "weighting" in self.model_fields_set:
            raise ValueError(f"has [weighting: idf], which only jaccard uses, not {self.measure}: remove it")
        if self.measure != "jaccard" and "analyzer" in self.model_fields_set:
            raise ValueError(f"has [analyzer], which only jaccard uses, not {self.measure}: remove it")


class Rule(_Comparison):
    """One way for two hits to be similar."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require_complete()
        return self


class Options(_Comparison):
    """The keys as written in one place. `model_fields_set` tells a key that was given from a default."""

    enabled: Flag = True
    also: Annotated[list[Rule], Field(max_length=16)] = []  # noqa: RUF012
    k: Annotated[Whole, Field(ge=1, le=_MOST_HITS)] | None = None
    window: Annotated[Whole, Field(ge=1, le=_MOST_HITS)] = 100
    show_similar: Annotated[Whole, Field(ge=0, le=100)] = 0
    algorithm: Literal["cut", "dp", "astar", "greedy"] = "cut"
    prefilter: Literal["auto", "minhash", "none"] = "auto"
    on_error: Literal["plain", "fail"] = "plain"

    @property
    def rules(self) -> list["AnyRule"]:
        return [self, *self.also]

    def _given(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in self.model_fields_set}

    def over(self, entry: "Options | None") -> "Options":
        """These options of a request, with the rest taken from the entry for its index."""
        inherited = entry._given() if entry else {}
        inherited.pop("enabled", None)
        inherited.pop("apply_to", None)
        if entry and "measure" in self.model_fields_set and self.measure != entry.measure:
            for key in ("threshold", "weighting", "analyzer"):
                inherited.pop(key, None)
        merged = Options().model_copy(update=inherited | self._given())
        if merged.enabled:
            try:
                merged.require_complete()
            except ValueError as error:
                raise BadRequest(f"[ext.diversify] {error}") from None
        return merged


class Entry(Options):
    """The options for the indices that one pattern matches."""

    apply_to: Annotated[list[SearchKind], Field(min_length=1), BeforeValidator(as_list)] = [  # noqa: RUF012
        "ranked",
        "filtered",
    ]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.enabled:
            self.require_complete()
        self.require_consistent()
        return self


AnyRule = Rule | Options


def parse_options(value: Any) -> Options:
    """Validate a request's `ext.diversify`."""
    if isinstance(value, dict) and "apply_to" in value:
        raise BadRequest(
            "[ext.diversify.apply_to] belongs in an entry of the proxy's file: a request decides for itself"
        )
    try:
        return Options.model_validate(value)
    except ValidationError as error:
        raise BadRequest(explain(error, Options, under=("ext", "diversify"))[0].message) from None
