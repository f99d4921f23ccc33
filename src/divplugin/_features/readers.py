"""How a key, a vector or another value is asked for, and how it is read from a hit, by the kind of field."""

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from divplugin._cluster.fields.vectors import could_be_bytes, to_signs, to_vector
from divplugin._cluster.search.hits import Hit
from divplugin._errors import BadField, CannotDiversify
from divplugin._features.index_view import IndexView
from divplugin._features.usable_fields import DATES, NUMBERS
from divplugin._json import Object, values_at
from divplugin._request.additions import Wanted
from divplugin._request.query import as_list
from divplugin._request.source_filter import SourceFilter

_METADATA = {"_id": "id", "_index": "index", "_routing": "routing"}
# `fields` leaves out their values past `ignore_above`.
_KEYWORDS = {"keyword", "wildcard"}
_WITHOUT_DOC_VALUES = {"text", "match_only_text", "search_as_you_type", "annotated_text"}
_AS_WRITTEN = {"text", "long", "integer", "short", "byte", "boolean", *_KEYWORDS}


@dataclass(frozen=True)
class _Reader:
    """`read` gives None for a hit that shows no value. One that is known to have none has the feature `nothing`."""

    view: IndexView
    name: str
    wanted: Wanted
    use: str

    @property
    def is_metadata(self) -> bool:
        return self.name in _METADATA

    @property
    def shown(self) -> Object:
        """The settings of a look-up that brings nothing else."""
        return self.wanted.alone().query.body

    def applies_to(self, hit: Hit) -> bool:
        """Whether the hit's index can have a value at all."""
        return hit.index in self.view.types.fields[self.name]

    def sees_every_value(self, hit: Hit) -> bool:
        """Whether `read` shows all that the hit's `_source` holds for the field."""
        return True


class KeyReader(_Reader):
    """For `equal`: each value as text, whether or not the engine could index it."""

    nothing: ClassVar[frozenset[str]] = frozenset()

    def feature(self, values: list[Any], hit: Hit) -> frozenset[str] | None:
        return _as_key(values)

    def applies_to(self, hit: Hit) -> bool:
        """A key that is not mapped is read from `_source`."""
        return True

    def read(self, hit: Hit) -> frozenset[str] | None:
        if self.is_metadata:
            value = getattr(hit, _METADATA[self.name])
            return None if value is None else frozenset([value])
        if hit.index not in self.view.types.fields[self.name]:
            return self._unmapped(hit)
        values = values_at(hit.fields, self.name) + values_at(hit.ignored_field_values, self.name)
        if self.wanted.source:
            values += self._left_out(hit, len(values))
        elif self.name in hit.ignored and not values_at(hit.ignored_field_values, self.name):
            return None
        return _as_key(values)

    def _unmapped(self, hit: Hit) -> frozenset[str] | None:
        values = values_at(hit.source, self.name) if hit.source else []
        while any(isinstance(value, list) for value in values):
            values = [item for value in values for item in as_list(value) if item is not None]
        if any(isinstance(value, dict) for value in values):
            raise BadField(self.name, f"is an object in [{hit.index}], which cannot serve equal: name a key in it")
        return _as_key(values)

    def _left_out(self, hit: Hit, given: int) -> list[Any]:
        """The values that only `_source` has: those past `ignore_above`, malformed ones, and those of `copy_to`."""
        own, *others = (values_at(hit.source, path) for path in self.view.source_paths(self.name, hit.index))
        copied, kind = (
            [value for values in others for value in values],
            self.view.types.fields[self.name][hit.index].type,
        )
        if not self.view.types.opensearch:
            own, copied = own + copied, []
        elif copied and (
            kind not in _AS_WRITTEN or "normalizer" in self.view.mappings.fields[self.name][hit.index].mapping
        ):
            raise CannotDiversify(
                f"field [{self.name}] of [{hit.index}] is filled by copy_to, and OpenSearch does not give such values "
                "as they are indexed: name the fields that are copied"
            )
        if kind in _KEYWORDS:
            return sorted(own, key=lambda value: len(str(value)))[given:] + copied
        return (own if self.name in hit.ignored and len(own) > given else []) + copied


class IndexedReader(_Reader):
    """For `near` and `prefer`: the values that the engine sorts by. Numbers and dates are decimals, and a point is its
    longitude and latitude."""

    nothing: ClassVar[tuple[()]] = ()

    def sees_every_value(self, hit: Hit) -> bool:
        declared = self.view.mappings.fields[self.name].get(hit.index)
        return not (self.view.types.opensearch and declared and declared.is_copied_to)

    def read(self, hit: Hit) -> tuple[Any, ...] | None:
        if self.is_metadata:
            return (hit.index,)
        return self.feature(values_at(hit.fields, self.name), hit) if self.sees_every_value(hit) else None

    def feature(self, values: list[Any], hit: Hit) -> tuple[Any, ...] | None:
        kind = self.view.types.fields[self.name][hit.index].type
        convert = _as_point if kind == "geo_point" else _as_decimal if kind in DATES | NUMBERS else _as_text
        try:
            return tuple(map(convert, values)) or None
        except (ArithmeticError, LookupError, TypeError, ValueError):
            raise CannotDiversify(f"field [{self.name}] of [{hit.index}] gave a value that is no {kind}") from None


@dataclass(frozen=True)
class DocValueReader(_Reader):
    """Reads what `asked` could not from the engine's columns, which do not depend on `_source`."""

    asked: KeyReader | IndexedReader

    @classmethod
    def of(cls, asked: "Reader", hits: Iterable[Hit]) -> "DocValueReader | None":
        """None unless the field is of a kind that has them in the index of every hit."""
        mapped = [asked.view.types.fields[asked.name].get(hit.index) for hit in hits]
        usable = all(each and not each.nested_in and each.type not in _WITHOUT_DOC_VALUES for each in mapped)
        if not usable or isinstance(asked, VectorReader):
            return None
        return cls(asked.view, asked.name, asked.wanted, asked.use, asked)

    @property
    def shown(self) -> Object:
        form = self.wanted.fields[self.name]
        return {"_source": False, "docvalue_fields": [{"field": self.name, "format": form} if form else self.name]}

    def read(self, hit: Hit) -> Any:
        values = values_at(hit.fields, self.name)
        if self.view.types.fields[self.name][hit.index].type == "float":
            # The column gives 1.1 as 1.100000023841858.
            values = [float(str(np.float32(value))) for value in values]
        return self.asked.feature(values, hit)


class VectorReader(_Reader):
    nothing: ClassVar[NDArray[np.float64]] = np.zeros(0)

    def read(self, hit: Hit) -> NDArray[np.float64] | None:
        values = values_at(hit.source if self.wanted.source else hit.fields, self.name)
        dense = self.view.types.fields[self.name][hit.index].type == "dense_vector"
        # A string in `_source` may be hex or base64, of bytes or of floats. Its doc values leave no doubt.
        if not values or (dense and self.wanted.source and isinstance(values[0], str)):
            return None
        try:
            vector = to_vector(values)
        except ValueError:
            raise CannotDiversify(
                f"field [{self.name}] has a value that is not one array of numbers, which cosine needs"
            ) from None
        bits = self.view.packs_bits(self.name, hit.index)
        if bits is None and could_be_bytes(vector):
            raise CannotDiversify(
                f"field [{self.name}] of [{hit.index}] may hold bytes or bits, and this user may not read its mapping: "
                "grant [view_index_metadata]"
            )
        return to_signs(vector) if bits else vector


Reader = KeyReader | IndexedReader | VectorReader


def reader_for(view: IndexView, use: str, name: str, shown: SourceFilter | None) -> Reader:
    """For the search itself. `shown` is the part of `_source` that comes anyway."""
    if use == "cosine":
        return VectorReader(view, name, _wanted_for_vector(view, name, shown), use)
    if use != "equal":
        return IndexedReader(view, name, _in_fields(view, name), use)
    opensearch = view.types.opensearch
    incomplete = [
        index
        for index, field in view.types.fields[name].items()
        if (opensearch or (field.nested_in and field.type in _KEYWORDS)) and view.may_leave_out_values(name, index)
    ]
    return KeyReader(view, name, _wanted_for_key(view, name, incomplete), use)


def thorough_reader(view: IndexView, use: str, name: str) -> Reader:
    """For a look-up of its own."""
    if use != "equal":
        return reader_for(view, use, name, None)
    return KeyReader(view, name, _wanted_for_key(view, name, view.types.fields[name]), use)


def _in_fields(view: IndexView, name: str) -> Wanted:
    if name in _METADATA:
        return Wanted()
    mapped = view.types.fields[name]
    # A mapping's own format may leave out the time, or differ between indices.
    dated = bool(mapped) and {field.type for field in mapped.values()} <= DATES
    return Wanted(fields={name: "epoch_millis" if dated else None})


def _wanted_for_key(view: IndexView, name: str, sourced_in: Iterable[str]) -> Wanted:
    if name in _METADATA:
        return Wanted()
    mapped = view.types.fields[name]
    paths = {path for index in sourced_in if not mapped[index].runtime for path in view.source_paths(name, index)}
    paths |= {name} if view.types.lacking(name) else set()
    return _in_fields(view, name) | Wanted(source=sorted(paths))


def _wanted_for_vector(view: IndexView, name: str, shown: SourceFilter | None) -> Wanted:
    access = view.vector_access.get(name)
    if access is None or (access.in_source and len(view.types.indices) == 1 and shown and shown.whole):
        return Wanted(source=[name])
    return Wanted(doc_values=[name]) if access.doc_values else Wanted(fields={name: None})


def _as_key(values: list[Any]) -> frozenset[str] | None:
    return frozenset(map(_as_text, values)) - {""} if values else None


def _as_decimal(value: Any) -> Decimal:
    number = Decimal(str(value))
    if not number.is_finite():
        raise ValueError
    return number


def _as_point(value: Any) -> tuple[float, float]:
    """From GeoJSON, or from "latitude, longitude", as some engines write a doc value."""
    longitude, latitude = value.split(",")[::-1] if isinstance(value, str) else value["coordinates"][:2]
    return float(longitude), float(latitude)


def _as_text(value: Any) -> str:
    """So that a key is the same in an index that maps it as a number or a boolean."""
    if isinstance(value, bool):
        return str(value).lower()
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)
