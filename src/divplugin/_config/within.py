"""The `within` of `measure: near`. What its unit means depends on the field: `90m` is metres or minutes."""

import re
from decimal import Decimal
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import PlainValidator

Scale = Literal["distance", "time", "number"]

_METRES = {"mm": "0.001", "cm": "0.01", "m": "1", "km": "1000", "nmi": "1852"}
_METRES |= {"in": "0.0254", "ft": "0.3048", "yd": "0.9144", "mi": "1609.344"}
_MILLISECONDS = {"nanos": "1e-6", "micros": "1e-3", "ms": "1", "s": "1e3", "m": "6e4", "h": "36e5", "d": "864e5"}
_UNITS: dict[Scale, dict[str, str]] = {"distance": _METRES, "time": _MILLISECONDS, "number": {"": "1"}}
_WRITTEN = re.compile(r"\s*((?:[0-9]{1,20}(?:\.[0-9]{0,20})?|\.[0-9]{1,20})(?:[eE][-+]?[0-9]{1,2})?)\s*([a-z]*)\s*")

EXAMPLES: dict[Scale, str] = {
    "distance": "a distance with its unit, such as 100m or 2km",
    "time": "a time with its unit, such as 90m or 3d",
    "number": "a number without a unit",
}


class Within(NamedTuple):
    amount: Decimal
    unit: str

    def __str__(self) -> str:
        return f"{self.amount}{self.unit}"

    def on(self, scale: Scale) -> Decimal | None:
        """In metres, in milliseconds or as it is. None if the unit is not one of that scale's."""
        factor = _UNITS[scale].get(self.unit, None if self.amount or self.unit else "1")
        return None if factor is None else self.amount * Decimal(factor)


def _parse(value: Any) -> Within:
    match = _WRITTEN.fullmatch(str(value))
    if not match or not any(match[2] in units for units in _UNITS.values()):
        raise ValueError(
            f"should be a number from 0 up: with {', '.join(_METRES)} for a distance, with {', '.join(_MILLISECONDS)} "
            "for a time, or by itself"
        )
    return Within(Decimal(match[1]), match[2])


WrittenWithin = Annotated[Any, PlainValidator(_parse)]
