"""Why a hit has nothing in a field.

The engines are silent both when a document lacks a field and when it cannot be read. Only the first may pass as
"similar to nothing": the second would prove a page of copies optimal. So a value is absent only on this evidence:

- The index has the field, its mapping keeps it in this caller's `_source`, and no pipeline has edited the hit
  (`would_have_come`).
- The index has the field, and a look-up finds that `exists` does not match the document (`look_up_field`).
- The index has no such field, by a view that is no older than the hit (`require_not_mapped_since`).
"""

import time
from collections.abc import Hashable, Sequence

from xxhash import xxh3_128_digest

from divplugin._cluster.fields import termvectors
from divplugin._cluster.fields.field_types import naming_indices, read_field_types
from divplugin._cluster.search.hits import Hit
from divplugin._cluster.search.lookup import look_up, passes_test
from divplugin._cluster.transport.client import Client, Refused, error_reason
from divplugin._errors import BadField, CannotDiversify, DocumentChanged, IndexChanged
from divplugin._features.context import Context
from divplugin._features.index_view import IndexView
from divplugin._features.views import forget_view
from divplugin._json import Object, values_at
from divplugin._request.additions import Additions, Wanted
from divplugin._request.plan import Plan
from divplugin._request.query import Query

SOURCE_DISABLED = b" is disabled in the mappings"


class NoSource(CannotDiversify):
    """The index keeps no `_source`."""


def would_have_come(view: IndexView, name: str, hit: Hit, additions: Additions) -> bool:
    """Whether a hit that was asked for a mapped field, and came without it, has no value."""
    return view.shows_in_source(name, hit.index) and not additions.edited


def memory_of(view: IndexView, fact: str, hit: Hit) -> Hashable:
    """The key under which a fact about one version of a document is cached. An index that is made again repeats ids
    and versions, so the hit's content is part of it."""
    return view.token, fact, hit.key, hit.version, xxh3_128_digest(memoryview(hit.source or hit.fields))


async def require_not_mapped_since(
    context: Context, plan: Plan, view: IndexView, hits: Sequence[Hit], additions: Additions
) -> None:
    """Return if the view is right about the fields that it says these hits' indices lack.

    A write can add a field to its index, as the first one after a rollover does.
    """
    cache, types = context.services.cache, view.types
    if new := {hit.index for hit in hits} - types.indices:
        forget_view(context, plan, view)
        raise IndexChanged(min(new))
    doubtful = [
        hit
        for name in filter(types.lacking, types.fields)
        for hit in hits
        if hit.index not in types.fields[name]
        and not _tells_by_itself(context, plan, view, name, hit, additions)
        and not cache.get(memory_of(view, "as mapped", hit))
    ]
    if not doubtful:
        return
    asked_at = time.monotonic()
    now = await read_field_types(context.client, await naming_indices(context.client, plan.query), types.fields)
    for index in {hit.index for hit in doubtful}:
        if index not in now.indices or any(now.fields[n].get(index) != types.fields[n].get(index) for n in now.fields):
            forget_view(context, plan, view)
            raise IndexChanged(index)
    view.asked_at = max(view.asked_at, asked_at) if now == types else view.asked_at
    cache.put_soon([(memory_of(view, "as mapped", hit), True, 0) for hit in doubtful])


def _tells_by_itself(context: Context, plan: Plan, view: IndexView, name: str, hit: Hit, additions: Additions) -> bool:
    """Whether a hit leaves no doubt about a field that its index lacked when the view was read."""
    if values_at(hit.fields, name):
        return False
    # The engines fill `fields` by the mapping of the moment, but only Elasticsearch follows `copy_to`.
    asked, fresh = name in additions.carried, view.asked_at >= context.budget.began
    if hit.source and values_at(hit.source, name):
        # Only a key can be read from there without a mapping.
        return (asked or fresh) and all(each.use == "equal" for each in plan.inputs if name in each.fields)
    return fresh or (asked and not view.types.opensearch and view.mappings.keeps(hit.index, name))


async def look_up_field(
    client: Client, query: Query, view: IndexView, name: str, hits: Sequence[Hit], shown: Object, fix: str
) -> list[Hit | None]:
    """The hits again, with the body settings `shown`. One whose document has the field `passes_test`."""
    exists: Object = {"exists": {"field": name}}
    paths = {field.nested_in for field in view.types.fields[name].values()} or {None}
    tests = [{"nested": {"path": path, "query": exists, "ignore_unmapped": True}} if path else exists for path in paths]
    try:
        return await look_up(client, query, hits, shown, {"bool": {"should": tests}})
    except Refused as refusal:
        if SOURCE_DISABLED not in refusal.reply.body:
            raise
        raise NoSource(f"field [{name}] cannot be read, since [{hits[0].index}] has _source disabled: {fix}") from None


async def explain_no_terms(client: Client, query: Query, view: IndexView, name: str, hits: Sequence[Hit]) -> None:
    """Return if these hits of one index truly have no terms in the field."""
    fix = "to get term vectors, keep it in _source, or map it with term_vector: yes or store: true"
    index = hits[0].index
    again = await look_up_field(client, query, view, name, hits, Wanted(fields={name: None}).alone().query.body, fix)
    for hit, found in zip(hits, again, strict=True):
        if found is None:
            raise DocumentChanged(hit.index, hit.id, "its terms")
    holders = [hit for hit in again if hit and passes_test(hit)]
    if not holders:
        return
    holders = [hit for hit in holders if values_at(hit.fields, name)]
    if not holders:
        raise CannotDiversify(f"field [{name}] is indexed in [{index}] but not kept in its _source: {fix}")
    mapped = view.types.fields[name][index]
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
