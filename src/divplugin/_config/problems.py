"""Validation errors as sentences that name the key and the nearest valid name."""

import difflib
from collections.abc import Iterable
from typing import Annotated, Any, NamedTuple, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

Location = tuple[str | int, ...]

_SHAPES = {
    "model_type": "should be a mapping of keys to values",
    "dict_type": "should be a mapping of keys to values",
    "list_type": "should be a list",
    "too_short": "should not be empty",
    "string_too_short": "should not be empty",
    "bool_parsing": "should be true or false",
    "float_parsing": "should be a number, written like 0.6",
    "int_parsing": "should be a whole number",
}


class Problem(NamedTuple):
    location: Location
    message: str


def nearest(name: str, valid: Iterable[str]) -> str:
    """The valid name that looks most like `name`."""
    return difflib.get_close_matches(name[:64].lower(), list(valid), n=1, cutoff=0)[0]


def explain(error: ValidationError, model: type[BaseModel], under: Location = ()) -> list[Problem]:
    """The first few problems. Unknown keys lead, since a misspelt key is also a missing one."""
    details = sorted(error.errors(include_url=False), key=lambda detail: detail["type"] != "extra_forbidden")
    return [Problem(detail["loc"], _sentence(detail, model, under)) for detail in details[:10]]


def _sentence(detail: ErrorDetails, model: type[BaseModel], under: Location) -> str:
    location, kind = detail["loc"], detail["type"]
    name = _short(".".join(map(str, under + location)))
    if kind == "extra_forbidden":
        keys = _fields_of(_annotation_at(model, location[:-1]))
        return f"unknown key [{name}]; did you mean [{nearest(str(location[-1]), keys)}]?"
    if kind == "missing":
        return f"[{name}] is required"
    subject = f"[{name}]" if name else "the file"
    value = detail["input"]
    if kind == "literal_error":
        choices = get_args(_annotation_at(model, location))
        hint = f"; did you mean [{nearest(value, choices)}]?" if isinstance(value, str) else ""
        return f"{subject} should be one of {', '.join(choices)}{_got(value)}{hint}"
    if kind == "too_long":
        return f"{subject} should have at most {detail['ctx']['max_length']} items"
    text = _SHAPES.get(kind) or detail["msg"].removeprefix("Value error, ")
    if " should " in text and not text.startswith("should"):
        text = text[text.index("should") :]
    return f"{subject} {text}{_got(value)}"


def _got(value: Any) -> str:
    if value is None:
        return " (got nothing)"
    # A value with an @ may be a URL with a password in it.
    if isinstance(value, str | float | int) and "@" not in str(value):
        return f" (got [{_short(str(value).lower() if isinstance(value, bool) else str(value))}])"
    return ""


def _short(text: str) -> str:
    return text if len(text) <= 120 else text[:120] + "..."


def _fields_of(model: type[BaseModel]) -> dict[Any, FieldInfo]:
    """By the names that are written."""
    return {field.alias or name: field for name, field in model.model_fields.items()}


def _annotation_at(annotation: Any, location: Location) -> Any:
    for step in location:
        if get_origin(annotation) in (list, dict):
            annotation = get_args(annotation)[-1]
        else:
            annotation = _fields_of(annotation)[step].annotation
        if get_origin(annotation) is Annotated or type(None) in get_args(annotation):
            annotation = get_args(annotation)[0]
    return annotation
