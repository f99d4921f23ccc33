"""What `divplugin check` offers in place of a field that is not there."""

from difflib import SequenceMatcher

from divplugin._cluster.fields.field_names import read_field_names
from divplugin._cluster.fields.field_types import read_field_types
from divplugin._cluster.transport.client import Client
from divplugin._config.inputs import Input
from divplugin._features.usable_fields import field_problems
from divplugin._request.query import Query

_MOST_NAMED = 10
_ASKED_AT_ONCE = 20  # their names go into a URL
_NEARLY_THE_SAME = 0.75
_USUAL_TYPES = {"cosine": {"dense_vector", "knn_vector"}, "equal": {"keyword"}}
_USUAL_TYPES |= {"near": {"geo_point", "date"}, "prefer": {"date"}}


async def other_fields(client: Client, query: Query, missing: str, wanted: Input) -> str:
    """A clause that names the fields which could serve instead, the likeliest first."""
    types, measure = await read_field_names(client, query), wanted.use
    usual = _USUAL_TYPES.get(measure, {"text"})

    def unlikeliness(name: str) -> tuple[bool, bool, float, str]:
        likeness = SequenceMatcher(None, missing.lower(), name.lower()).ratio()
        return likeness < _NEARLY_THE_SAME, usual.isdisjoint(types[name]), -likeness, name

    usable = await _usable(client, query, sorted(types, key=unlikeliness), wanted)
    if not usable:
        return f"no field there can serve {measure}"
    named = ", ".join(f"[{name}] ({' or '.join(types[name])})" for name in usable[:_MOST_NAMED])
    return f"these could serve {measure}: {named}" + (", and more" if len(usable) > _MOST_NAMED else "")


async def _usable(client: Client, query: Query, names: list[str], wanted: Input) -> list[str]:
    """The first of these fields that a search would accept: more than can be named, or all."""
    usable: list[str] = []
    for first in range(0, len(names), _ASKED_AT_ONCE):
        batch = names[first : first + _ASKED_AT_ONCE]
        types = await read_field_types(client, query, batch)
        refused = {problem.field for problem in field_problems([wanted._replace(fields=tuple(batch))], types)}
        usable += [name for name in batch if name not in refused]
        if len(usable) > _MOST_NAMED:
            break
    return usable
