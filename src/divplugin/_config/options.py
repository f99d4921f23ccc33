"""The options of an `indices` entry and of a request's `ext.diversify`, and how the two combine."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationError, model_validator

from divplugin._config.problems import explain
from divplugin._config.values import DocumentId, Flag, Fraction, Section, Whole, as_list
from divplugin._errors import BadRequest
from divplugin._similarity.measure import DEFAULT_THRESHOLDS

TEXT_MEASURES = ("jaccard", "containment")

_MOST_HITS = 100_000
_OF_THE_MEASURE = ("threshold", "weighting", "analyzer", "max")

_SearchKind = Literal["ranked", "filtered", "sorted", "templates"]
_Name = Annotated[str, Field(min_length=1, max_length=512)]
_Names = Annotated[
    list[_Name],
    Field(min_length=1, max_length=32),
    BeforeValidator(as_list),
    AfterValidator(lambda names: list(dict.fromkeys(names))),
]


class Comparison(Section):
    """A measure on some fields, and its threshold."""

    fields: _Names = []  # noqa: RUF012
    measure: Literal["jaccard", "containment", "cosine", "equal"] = "jaccard"
    threshold: Fraction = 0.6
    weighting: Literal["idf", "none"] = "idf"
    analyzer: Literal["auto", "engine", "standard"] = "auto"

    @property
    def of_text(self) -> bool:
        return self.measure in TEXT_MEASURES

    @property
    def cutoff(self) -> float:
        """Two hits are similar strictly above this: `threshold`, or the measure's own default."""
        given = "threshold" in self.model_fields_set
        return self.threshold if given else DEFAULT_THRESHOLDS[self.measure]

    def require_complete(self) -> None:
        """Raise ValueError unless the keys make a usable rule."""
        if not self.fields:
            raise ValueError("needs [fields]: the field or fields that hits are compared on")
        self.require_consistent()

    def require_consistent(self) -> None:
        if self.measure == "cosine" and len(self.fields) > 1:
            raise ValueError("has several [fields], but cosine takes one vector field: put the others under [also]")
        only_text = f"which only jaccard and containment use, not {self.measure}: remove it"
        if not self.of_text and self.weighting == "idf" and "weighting" in self.model_fields_set:
            raise ValueError(f"has [weighting: idf], {only_text}")
        if not self.of_text and self.analyzer != "auto":
            raise ValueError(f"has [analyzer: {self.analyzer}], {only_text}")


class Condition(Comparison):
    """An item of `and`."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require_complete()
        return self


class AnyRule(Comparison):
    """One way for two hits to be similar; or, with `max` above 1, a cap on the hits that share a value."""

    conditions: Annotated[list[Condition], Field(max_length=4, alias="and")] = []  # noqa: RUF012
    max: Annotated[Whole, Field(ge=1, le=100)] = 1

    def require_consistent(self) -> None:
        super().require_consistent()
        if self.max == 1:
            return
        if self.measure != "equal":
            raise ValueError(
                f"has [max: {self.max}], which counts the hits that share a value, and {self.measure} has no values: "
                "put the cap in a rule with [measure: equal]"
            )
        if self.conditions:
            raise ValueError(
                f"has both [max: {self.max}] and [and], but a cap compares no pairs: to cap a combination of values, "
                "name several [fields]"
            )
        if self.cutoff >= 1:
            raise ValueError(f"has both [max: {self.max}] and [threshold: 1], at which no hits share a value")


class Rule(AnyRule):
    """An item of `also`."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require_complete()
        return self


class Options(AnyRule):
    """The keys as written in one place. `model_fields_set` tells a key that was given from a default."""

    enabled: Flag = True
    also: Annotated[list[Rule], Field(max_length=16)] = []  # noqa: RUF012
    k: Annotated[Whole, Field(ge=1, le=_MOST_HITS)] | None = None
    window: Annotated[Whole, Field(ge=1, le=_MOST_HITS)] = 100
    show_similar: Annotated[Whole, Field(ge=0, le=100)] = 0
    keep_top: Annotated[Whole, Field(ge=0, le=100)] = 0
    total: Literal["matches", "distinct"] = "matches"
    algorithm: Literal["cut", "dp", "astar", "greedy"] = "cut"
    prefilter: Literal["auto", "minhash", "none"] = "auto"
    on_error: Literal["plain", "fail"] = "plain"

    @property
    def rules(self) -> list[AnyRule]:
        return [self, *self.also]

    @property
    def comparisons(self) -> list[Comparison]:
        """Each rule, followed by its conditions."""
        return [comparison for rule in self.rules for comparison in (rule, *rule.conditions)]

    def _given(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in self.model_fields_set if key in Options.model_fields}

    def over(self, entry: "Options | None") -> "Options":
        """These options of a request, with the rest taken from the entry for its index."""
        inherited = entry._given() if entry else {}
        inherited.pop("enabled", None)
        if entry and "measure" in self.model_fields_set and self.measure != entry.measure:
            for key in _OF_THE_MEASURE:
                inherited.pop(key, None)
        merged = _DEFAULTS.model_copy(update=inherited | self._given())
        if merged.enabled:
            try:
                merged.require_complete()
            except ValueError as error:
                raise BadRequest(f"[ext.diversify] {error}") from None
        return merged


_DEFAULTS = Options()


class Asked(Options):
    """A request's `ext.diversify`."""

    hide_like: Annotated[list[DocumentId], Field(max_length=100), BeforeValidator(as_list)] = []  # noqa: RUF012

    @model_validator(mode="before")
    @classmethod
    def _refuse_keys_of_an_entry(cls, given: Any) -> Any:
        if isinstance(given, dict) and "apply_to" in given:
            raise ValueError(
                "has [apply_to], which belongs in an entry of the proxy's file: a request decides for itself"
            )
        return given


class Entry(Options):
    """The options for the indices that one pattern matches."""

    apply_to: Annotated[list[_SearchKind], Field(min_length=1), BeforeValidator(as_list)] = [  # noqa: RUF012
        "ranked",
        "filtered",
    ]

    @model_validator(mode="before")
    @classmethod
    def _refuse_keys_of_a_request(cls, given: Any) -> Any:
        if isinstance(given, dict) and "hide_like" in given:
            raise ValueError(
                "has [hide_like], which belongs in a request's [ext.diversify]: it names one reader's documents"
            )
        return given

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.enabled:
            self.require_complete()
        self.require_consistent()
        return self


def parse_options(value: Any) -> Asked:
    """Validate a request's `ext.diversify`."""
    try:
        return Asked.model_validate(value)
    except ValidationError as error:
        raise BadRequest(explain(error, Asked, under=("ext", "diversify"))[0].message) from None
