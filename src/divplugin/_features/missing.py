"""Why a hit has nothing in a field.

The engines are silent both when a document lacks a field and when it cannot be read. Only the first may pass as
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
from divplugin._request.additions import Wanted
from divplugin._request.query import Query

SOURCE_DISABLED = b" is disabled in the mappings"


async def look_up_field(
    client: Client, query: Query, view: IndexView, name: str, hits: Sequence[Hit], wanted: Wanted, fix: str
) -> list[Hit | None]:
    """The hits again, with only what is `wanted`. One whose document has the field has a score above 0."""
    exists: Object = {"exists": {"field": name}}
    paths = {field.nested_in for field in view.caps.fields[name].values()}
    tests = [{"nested": {"path": path, "query": exists, "ignore_unmapped": True}} if path else exists for path in paths]
    try:
        return await look_up(client, query, hits, wanted.alone().query.body, {"bool": {"should": tests}})
    except Refused as refusal:
        if SOURCE_DISABLED not in refusal.reply.body:
            raise
        raise CannotDiversify(
            f"field [{name}] cannot be read, since [{hits[0].index}] has _source disabled: {fix}"
        ) from None


async def explain_no_terms(client: Client, query: Query, view: IndexView, name: str, hits: Sequence[Hit]) -> None:
    """Return if these hits of one index truly have no terms in the field."""
    fix = "to get term vectors, keep it in _source, or map it with term_vector: yes or store: true"
    index = hits[0].index
    again = await look_up_field(client, query, view, name, hits, Wanted(fields={name: None}), fix)
    holders = [hit for hit in again if hit and hit.score]
    if not holders:
        return
    holders = [hit for hit in holders if values_at(hit.fields, name)]
    if not holders:
        raise CannotDiversify(f"field [{name}] is indexed in [{index}] but not kept in its _source: {fix}")
    mapped = view.caps.fields[name][index]
    if mapped.nested_in and index not in view.mappings.fields[name]:
        raise CannotDiversify(
            f"field [{name}] is nested in [{index}] and gave no terms, as happens if it stores term vectors; its "
            "analyzer must then be read from the mapping: grant [view_index_metadata]"
        )
    # The values may be only stop words. An analyzer that drops nothing tells that from a field without term vectors.
    if mapped.nested_in:
        probe = termvectors.stored(holders[0], view.name_of(index), [name])
    else:
        document = termvectors.document_of(index, [(mapped, ["0"])])
        probe = termvectors.artificial(hits[0], view.name_of(index), [name], document)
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
