"""The rules that say which hits are similar, and the caps."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from divplugin._config.inputs import TEXT_MEASURES, Input
from divplugin._config.values import FieldNames, Fraction, Section, Whole
from divplugin._config.within import WrittenWithin
from divplugin._similarity.measure import DEFAULT_THRESHOLDS


class Comparison(Section):
    """A measure on some fields, and its threshold."""

    fields: FieldNames = []  # noqa: RUF012
    measure: Literal["jaccard", "containment", "cosine", "equal", "near"] = "jaccard"
    threshold: Fraction = 0.6
    weighting: Literal["idf", "none"] = "idf"
    analyzer: Literal["auto", "engine", "standard"] = "auto"
    within: WrittenWithin = None

    @property
    def of_text(self) -> bool:
        return self.measure in TEXT_MEASURES

    @property
    def input(self) -> Input:
        weighting = self.weighting if self.of_text else "none"
        return Input(self.measure, tuple(self.fields), self.analyzer, weighting, self.within)

    @property
    def cutoff(self) -> float:
        """Two hits are similar strictly above this: `threshold`, or the measure's own default."""
        given = "threshold" in self.model_fields_set
        return self.threshold if given else DEFAULT_THRESHOLDS[self.measure]

    def require_complete(self) -> None:
        """Raise ValueError unless the keys make a usable rule."""
        if not self.fields:
            raise ValueError("needs [fields]: the field or fields that hits are compared on")
        if self.measure == "near" and self.within is None:
            raise ValueError("needs [within], how close two values must be for near: such as 100m, 3d or a number")
        self.require_consistent()

    def require_consistent(self) -> None:
        if self.measure == "cosine" and len(self.fields) > 1:
            raise ValueError("has several [fields], but cosine takes one vector field: put the others under [also]")
        if self.measure == "near" and len(self.fields) > 1:
            raise ValueError("has several [fields], but near takes one: put the others under [and] or [also]")
        if self.measure == "near" and "threshold" in self.model_fields_set:
            raise ValueError("has [threshold], but near goes by [within] alone: remove it")
        if self.measure != "near" and self.within is not None:
            raise ValueError(f"has [within], which only near uses, not {self.measure}: set [measure: near]")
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
    """One way for two hits to be similar; or a cap on the hits that share a value."""

    conditions: Annotated[list[Condition], Field(max_length=4, alias="and")] = []  # noqa: RUF012
    max: Annotated[Whole, Field(ge=1, le=100)] = 1
    per: Literal["list", "page"] = "list"

    @property
    def is_cap(self) -> bool:
        return self.max > 1 or self.per == "page"

    @property
    def can_be_kept_apart(self) -> bool:
        return self.of_text or self.measure == "cosine"

    def require_consistent(self) -> None:
        super().require_consistent()
        if not self.is_cap:
            return
        cap = f"[max: {self.max}]" if self.max > 1 else "[per: page]"
        if self.measure != "equal":
            raise ValueError(
                f"has {cap}, which counts the hits that share a value, and {self.measure} has no values: "
                "put the cap in a rule with [measure: equal]"
            )
        if self.conditions:
            raise ValueError(
                f"has both {cap} and [and], but a cap compares no pairs: to cap a combination of values, "
                "name several [fields]"
            )
        if self.cutoff >= 1:
            raise ValueError(f"has both {cap} and [threshold: 1], at which no hits share a value")


class Rule(AnyRule):
    """An item of `also`."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require_complete()
        return self
