"""Which values of `equal` the engine can leave out of a ranking.

A filter goes by what is indexed, and a rule by what `KeyReader` reads. The filter may miss a hit that has the value,
which is then read. It must never match one that lacks it.
"""

import re
from collections.abc import Iterable, Sequence

from divplugin._features.index_view import IndexView
from divplugin._json import Object

# `_source` may have a number in a keyword field, and 1.50 is then indexed as written but read as 1.5.
_WRITTEN_AS = {
    "keyword": re.compile(r"(?!-?[0-9]+[.eE][-+0-9eE]*$|-0$).{1,1000}", re.DOTALL),
    "boolean": re.compile("true|false"),
    **dict.fromkeys(("long", "integer", "short", "byte"), re.compile("0|-?[1-9][0-9]*")),
}
_CHANGE_A_VALUE = {"normalizer", "null_value", "script"}


def can_filter(view: IndexView, name: str) -> bool:
    """Without a mapping, that is known only of a single index of Elasticsearch, whose `fields` are as indexed."""
    if name == "_index":
        return True
    for index, mapped in view.types.fields[name].items():
        if mapped.type not in _WRITTEN_AS or not mapped.indexed or mapped.nested_in or mapped.runtime:
            return False
        if (declared := view.mappings.fields[name].get(index)) is None:
            if view.types.opensearch or len(view.types.indices) > 1:
                return False
        elif declared.is_copied_to or _CHANGE_A_VALUE & declared.mapping.keys():
            return False
    return bool(view.types.fields[name])


def can_name(view: IndexView, fields: Sequence[str], values: Sequence[str]) -> bool:
    """Whether a filter on fields that `can_filter` takes these values, one for each, as the rule does."""
    return all(
        name == "_index" or _WRITTEN_AS[mapped.type].fullmatch(value)
        for name, value in zip(fields, values, strict=True)
        for mapped in view.types.fields[name].values()
    )


def matching(fields: Sequence[str], combinations: Iterable[Sequence[str]]) -> list[Object]:
    """Filters of which one matches each hit that has some of these values."""
    if len(fields) == 1:
        return [{"terms": {fields[0]: sorted(value for (value,) in combinations)}}]
    return [
        {"bool": {"filter": [{"term": {name: value}} for name, value in zip(fields, values, strict=True)]}}
        for values in combinations
    ]
