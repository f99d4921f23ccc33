"""Which fields can serve which measure."""

from collections.abc import Container, Iterable, Iterator

from divplugin._cluster.fields.field_types import FieldTypes, Mapped
from divplugin._config.inputs import Input
from divplugin._config.within import EXAMPLES, Scale
from divplugin._errors import BadField

DATES = {"date", "date_nanos"}
NUMBERS = {"float", "double", "half_float", "scaled_float", "long", "integer", "short", "byte", "unsigned_long"}
TEXT = {"text", "keyword", "match_only_text", "search_as_you_type", "annotated_text"}
VECTORS = {"dense_vector", "knn_vector"}
_KEYWORDS = {"keyword", "constant_keyword", "wildcard"}
_KEYS = TEXT | _KEYWORDS | NUMBERS | DATES | {"boolean", "ip", "version", "_id", "_index", "_routing"}
_ORDERS = (NUMBERS, DATES, _KEYWORDS, {"boolean"}, {"_index"})
_SCALES: dict[str, Scale] = {
    "geo_point": "distance",
    **dict.fromkeys(DATES, "time"),
    **dict.fromkeys(NUMBERS, "number"),
}
_USABLE: dict[str, tuple[Container[str], str]] = {
    "jaccard": (TEXT, "a text or keyword field, or change [measure]"),
    "containment": (TEXT, "a text or keyword field, or change [measure]"),
    "cosine": (
        VECTORS | NUMBERS,
        "a dense_vector or knn_vector field, or an array of numbers, or change [measure]",
    ),
    "equal": (_KEYS, "a keyword, text, number, date, ip or boolean field, or change [measure]"),
    "near": (_SCALES, "a geo_point, date or number field, or change [measure]"),
    "keep_apart": (TEXT, "a text or keyword field"),
    "prefer": (set().union(*_ORDERS), "a number, date, keyword or boolean field, or _index"),
}


def field_problems(
    inputs: Iterable[Input], types: FieldTypes, unmapped_keys: Container[str] = ()
) -> Iterator[BadField]:
    """The first problem of each field. With no index to search, there is none.

    `equal` can read the `unmapped_keys` from `_source`.
    """
    for wanted in inputs if types.indices else ():
        for name in wanted.fields:
            mapped = types.fields[name]
            if not mapped and not (wanted.use == "equal" and name in unmapped_keys):
                yield BadField(name, "is in none of the searched indices: check its spelling and its full path")
            problems = (_problem(wanted, index, field) for index, field in mapped.items())
            if problem := next(filter(None, problems), None) or _disagreement(wanted, mapped):
                yield BadField(name, problem)


def scale_of(types: FieldTypes, name: str) -> Scale:
    """Of a field that can serve `near`."""
    return next((_SCALES[mapped.type] for mapped in types.fields[name].values()), "number")


def _problem(wanted: Input, index: str, field: Mapped) -> str | None:
    types, cure = _USABLE[wanted.use]
    if field.type not in types:
        return f"has type [{field.type}] in [{index}], which cannot serve {wanted.use}: name {cure}"
    if wanted.of_text and not field.indexed and (wanted.analyzer, wanted.weighting) != ("standard", "none"):
        return f"is not indexed in [{index}], so it has no term vectors: map it with index: true, or name another field"
    if wanted.use == "cosine" and field.nested_in:
        return f"is nested in [{index}], so a hit has several vectors: name a field with one vector a document"
    if wanted.within and wanted.within.on(_SCALES[field.type]) is None:
        example = EXAMPLES[_SCALES[field.type]]
        return f"has type [{field.type}] in [{index}], so [within] should be {example}, not [{wanted.within}]"
    return None


def _disagreement(wanted: Input, mapped: dict[str, Mapped]) -> str | None:
    """Values are ordered or subtracted only among types of one kind."""
    if wanted.use not in ("near", "prefer"):
        return None
    kinds = sorted({field.type for field in mapped.values()})
    if len(kinds) < 2 or any(order.issuperset(kinds) for order in _ORDERS):
        return None
    return f"has the types [{', '.join(kinds)}], which {wanted.use} cannot compare: search indices that map it alike"
