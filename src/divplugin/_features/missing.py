"""Why no hit has anything in a field.

The engines are silent both when documents lack a field and when it cannot be read. Only the first may pass as
"similar to nothing": the second would prove a page of copies optimal.
"""

from collections.abc import Sequence

from divplugin._cluster.fields import termvectors
from divplugin._cluster.search.hits import Hit
from divplugin._cluster.search.lookup import look_up
from divplugin._cluster.transport.client import Client, Refused, error_reason
from divplugin._errors import BadField, CannotDiversify
from divplugin._features.cache import IndexView
from divplugin._json import Object, values_at
from divplugin._request.query import Query

SOURCE_DISABLED = b" is disabled in the mappings"
_SAMPLE = 20


async def indexed_values(
    client: Client, query: Query, view: IndexView, name: str, hits: Sequence[Hit], fix: str
) -> bool:
    """Whether some of these hits of one index do have the field. Raises if they do but its values cannot be fetched."""
    index = hits[0].index
    exists: Object = {"exists": {"field": name}}
    if nested := view.caps.fields[name][index].nested_in:
        exists = {"nested": {"path": nested, "query": exists, "ignore_unmapped": True}}
    try:
        found = [hit for hit in await look_up(client, query, hits[:_SAMPLE], name, exists) if hit]
    except Refused as refusal:
        if SOURCE_DISABLED not in refusal.reply.body:
            raise
        raise CannotDiversify(f"field [{name}] cannot be read, since [{index}] has _source disabled: {fix}") from None
    if found and not any(values_at(hit.fields, name) for hit in found if hit.fields):
        raise CannotDiversify(f"field [{name}] is indexed in [{index}] but not kept in its _source: {fix}")
    return bool(found)


async def explain_no_terms(client: Client, query: Query, view: IndexView, name: str, hits: Sequence[Hit]) -> None:
    """Return if these hits of one index truly have no terms in the field."""
    fix = "to get term vectors, keep it in _source, or map it with term_vector: yes or store: true"
    index = hits[0].index
    mapped = view.caps.fields[name][index]
    if not await indexed_values(client, query, view, name, hits, fix) or mapped.nested_in:
        return
    # The values may be only stop words. An analyzer that drops nothing tells that from a field without term vectors.
    probe = termvectors.artificial(
        hits[0], view.name_of(index), [name], termvectors.document_of(index, [(mapped, ["0"])])
    )
    reply = await termvectors.ask_vectors(client, [probe | {"per_field_analyzer": {name: "keyword"}}])
    vector = termvectors.read_vectors(reply)[0]
    if not vector.terms(name):
        cause = f" ({error_reason(vector.error)})" if vector.error else ""
        raise BadField(
            name,
            f"has values but no term vectors in [{index}]{cause}; a field alias, a runtime field and a field that is "
            "not indexed have none: name the indexed field itself, or use measure: equal",
        )
    view.proven.add((index, name))
