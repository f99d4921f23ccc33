"""The options of an `indices` entry and of a request's `ext.diversify`, and how the two combine."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationError, model_validator

from divplugin._config.inputs import Input
from divplugin._config.problems import explain
from divplugin._config.rules import AnyRule, Comparison, Rule
from divplugin._config.values import DocumentId, FieldName, FieldNames, Flag, Fraction, Label, Section, Whole, as_list
from divplugin._errors import BadRequest

_MOST_HITS = 100_000
_OF_THE_MEASURE = ("threshold", "weighting", "analyzer", "within", "max", "per")
_OF_A_REQUEST = {"hide_like": "it names one reader's documents", "query_text": "it is the text of one search"}
_OF_AN_ENTRY = ("apply_to", "mode", "sample", "name")

_SearchKind = Literal["ranked", "filtered", "sorted", "templates"]


class KeepApart(Section):
    """Without `fields`, it reads those of the text rules."""

    by: Annotated[list[Literal["query", "numbers", "negation"]], BeforeValidator(as_list)]
    fields: FieldNames = []  # noqa: RUF012

    @model_validator(mode="before")
    @classmethod
    def _from_short_form(cls, given: Any) -> Any:
        if not isinstance(given, str | list | dict):
            raise ValueError("should be a list of query, numbers and negation, or a mapping with [by] and [fields]")
        return given if isinstance(given, dict) else {"by": given}


def _one_key(given: Any) -> Any:
    if not isinstance(given, dict) or len(given) != 1:
        raise ValueError("should be one field with its order, such as {date: desc}")
    return given


def _each_field_once(keys: list[dict[str, Any]]) -> list[dict[str, Any]]:
    if len({name for key in keys for name in key}) < len(keys):
        raise ValueError("should name each field once")
    return keys


_Prefer = Annotated[
    list[Annotated[dict[FieldName, Literal["asc", "desc"]], BeforeValidator(_one_key)]],
    Field(max_length=4),
    BeforeValidator(lambda given: [given] if isinstance(given, dict | str) else given),
    AfterValidator(_each_field_once),
]


class Options(AnyRule):
    """The keys as written in one place. `model_fields_set` tells a key that was given from a default."""

    enabled: Flag = True
    also: Annotated[list[Rule], Field(max_length=16)] = []  # noqa: RUF012
    keep_apart: KeepApart = KeepApart(by=[])
    prefer: _Prefer = []  # noqa: RUF012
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

    @property
    def inputs(self) -> list[Input]:
        """Those of the `comparisons`, then that of `keep_apart`, then one for each field of `prefer`."""
        apart = [Input("keep_apart", tuple(self._fields_kept_apart), "standard")] if self.keep_apart.by else []
        preferred = [Input("prefer", (name,)) for key in self.prefer for name in key]
        return [*(comparison.input for comparison in self.comparisons), *apart, *preferred]

    @property
    def caps_each_page(self) -> bool:
        return any(rule.per == "page" for rule in self.rules)

    @property
    def _fields_kept_apart(self) -> list[str]:
        compared = (name for comparison in self.comparisons if comparison.of_text for name in comparison.fields)
        return self.keep_apart.fields or list(dict.fromkeys(compared))

    def require_complete(self) -> None:
        super().require_complete()
        if self.keep_apart.by and not any(rule.can_be_kept_apart for rule in self.rules):
            raise ValueError("has [keep_apart], which parts only what jaccard, containment or cosine calls similar")
        if self.keep_apart.by and not self._fields_kept_apart:
            raise ValueError(
                "has [keep_apart] and no text rule, so it needs the text fields to read: write "
                f"{{by: [{', '.join(self.keep_apart.by)}], fields: [...]}}"
            )
        if self.prefer and all(rule.is_cap for rule in self.rules):
            raise ValueError("has [prefer], which chooses among similar hits, but only caps, which call none similar")

    def _given(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in self.model_fields_set if key in Options.model_fields}

    def _beside_rules_of(self, merged: "Options") -> dict[str, Any]:
        """What becomes of an entry's `keep_apart` and `prefer` where a request has replaced its rules."""
        changed: dict[str, Any] = {"prefer": []} if all(rule.is_cap for rule in merged.rules) else {}
        if not any(rule.can_be_kept_apart for rule in merged.rules):
            changed["keep_apart"] = _DEFAULTS.keep_apart
        elif not merged._fields_kept_apart:
            changed["keep_apart"] = self.keep_apart.model_copy(update={"fields": self._fields_kept_apart})
        return changed

    def over(self, entry: "Options | None") -> "Options":
        """These options of a request, with the rest taken from the entry for its index."""
        inherited = entry._given() if entry else {}
        inherited.pop("enabled", None)
        if entry and "measure" in self.model_fields_set and self.measure != entry.measure:
            for key in _OF_THE_MEASURE:
                inherited.pop(key, None)
        merged = _DEFAULTS.model_copy(update=inherited | self._given())
        if entry:
            merged = merged.model_copy(update=entry._beside_rules_of(merged) | self._given())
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
    query_text: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _refuse_keys_of_an_entry(cls, given: Any) -> Any:
        for key in _OF_AN_ENTRY:
            if isinstance(given, dict) and key in given:
                raise ValueError(
                    f"has [{key}], which belongs in an entry of the proxy's file: a request decides for itself"
                )
        return given


class Entry(Options):
    """The options for the indices that one pattern matches."""

    apply_to: Annotated[list[_SearchKind], Field(min_length=1), BeforeValidator(as_list)] = [  # noqa: RUF012
        "ranked",
        "filtered",
    ]
    mode: Literal["apply", "report"] = "apply"
    sample: Fraction = 1.0
    name: Label = ""

    def by_default_named(self, name: str) -> Self:
        """A copy with this name, which does not count as one that was written."""
        return self.model_construct(self.model_fields_set, **dict(self) | {"name": name})

    @model_validator(mode="before")
    @classmethod
    def _refuse_keys_of_a_request(cls, given: Any) -> Any:
        for key, reason in _OF_A_REQUEST.items():
            if isinstance(given, dict) and key in given:
                raise ValueError(f"has [{key}], which belongs in a request's [ext.diversify]: {reason}")
        return given

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.enabled:
            self.require_complete()
        self.require_consistent()
        if self.sample < 1 and self.mode != "report":
            raise ValueError(
                "has [sample], which only [mode: report] uses: an entry is applied to every search, or none"
            )
        return self


def parse_options(value: Any) -> Asked:
    """Validate a request's `ext.diversify`."""
    try:
        return Asked.model_validate(value)
    except ValidationError as error:
        raise BadRequest(explain(error, Asked, under=("ext", "diversify"))[0].message) from None
