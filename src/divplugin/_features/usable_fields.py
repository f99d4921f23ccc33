"""Which fields can serve which measure."""

from collections.abc import Container, Iterable, Iterator

from divplugin._cluster.fields.field_types import FieldTypes, Mapped
from divplugin._config.options import Comparison
from divplugin._errors import BadField

_TEXT = {"text", "keyword", "match_only_text", "search_as_you_type", "annotated_text"}
_NUMBERS = {"float", "double", "half_float", "scaled_float", "long", "integer", "short", "byte", "unsigned_long"}
_VECTORS = {"dense_vector", "knn_vector"} | _NUMBERS
_KEYS = (
    _TEXT
    | _NUMBERS
    | {"boolean", "date", "date_nanos", "ip", "version", "constant_keyword", "wildcard", "_id", "_index", "_routing"}
)
_USABLE = {
    "jaccard": (_TEXT, "a text or keyword field"),
    "containment": (_TEXT, "a text or keyword field"),
    "cosine": (_VECTORS, "a dense_vector or knn_vector field, or an array of numbers"),
    "equal": (_KEYS, "a keyword, text, number, date, ip or boolean field"),
}


def field_problems(
    rules: Iterable[Comparison], types: FieldTypes, unmapped_keys: Container[str] = ()
) -> Iterator[BadField]:
    """The first problem of each field. With no index to search, there is none.

    `equal` can read the `unmapped_keys` from `_source`.
    """
    for rule in rules if types.indices else ():
        for name in rule.fields:
            mapped = types.fields[name]
            if not mapped and not (rule.measure == "equal" and name in unmapped_keys):
                yield BadField(name, "is in none of the searched indices: check its spelling and its full path")
            problems = (_problem(rule, index, field) for index, field in mapped.items())
            if problem := next(filter(None, problems), None):
                yield BadField(name, problem)


def _problem(rule: Comparison, index: str, field: Mapped) -> str | None:
    measure = rule.measure
    types, wanted = _USABLE[measure]
    if field.type not in types:
        return f"has type [{field.type}] in [{index}], which cannot serve {measure}: name {wanted}, or change [measure]"
    if rule.of_text and not field.indexed and (rule.analyzer, rule.weighting) != ("standard", "none"):
        return f"is not indexed in [{index}], so it has no term vectors: map it with index: true, or name another field"
    if measure == "cosine" and field.nested_in:
        return f"is nested in [{index}], so a hit has several vectors: name a field with one vector a document"
    return None
