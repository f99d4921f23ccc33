"""How the documents that have a term are counted: by the shards' dictionaries, or failing that by a search."""

from divplugin._cluster.fields import counting, frequencies, termvectors
from divplugin._cluster.fields.frequencies import MOST_SHARDS, Counts, Target, Unusable
from divplugin._cluster.transport.client import Client, Refused
from divplugin._features.index_view import IndexView
from divplugin._request.query import Query


def counts_by_search(view: IndexView, field: str) -> bool:
    if field not in view.by_search:
        mapped = view.types.fields[field]
        view.by_search[field] = (
            sum(view.shards.get(index, 1) for index in mapped) > MOST_SHARDS
            or any(each.nested_in for each in mapped.values())
            or not view.mappings.routed.isdisjoint(mapped)
        )
    return view.by_search[field]


def terms_at_once(view: IndexView, field: str) -> int:
    return counting.TERMS_AT_ONCE if counts_by_search(view, field) else frequencies.TERMS_AT_ONCE


async def count(client: Client, query: Query, view: IndexView, field: str, terms: list[str]) -> Counts | None:
    """None if it turns out that this caller must count by search, which the view then remembers.

    After a failure that may pass, only the searches that hold the view do so.
    """
    if counts_by_search(view, field):
        view.census = view.census or await counting.take_census(client, query, one_index=len(view.types.indices) == 1)
        nested_in = next((each.nested_in for each in view.types.fields[field].values() if each.nested_in), None)
        return await counting.count_documents(client, query, field, nested_in, view.census, terms)
    try:
        return await _ask_shards(client, view, field, terms)
    except (Unusable, Refused) as failure:
        if isinstance(failure, Refused) and failure.status == 429:
            raise
        denied = failure.denied if isinstance(failure, Unusable) else failure.status == 403
        view.reusable &= failure.is_final
    if not (denied and await _find_aliases(client, query, view, field)):
        view.by_search[field] = True
    return None


async def _ask_shards(client: Client, view: IndexView, field: str, terms: list[str]) -> Counts:
    mapped = view.types.fields[field]
    if unknown := {index: view.name_of(index) for index in mapped if index not in view.shards}:
        view.shards |= await frequencies.count_shards(client, unknown)
    targets = [Target(index, view.name_of(index), view.shards[index], each) for index, each in mapped.items()]
    if sum(target.shards for target in targets) > MOST_SHARDS:
        raise Unusable
    return await frequencies.ask_shards(client, field, targets, terms)


async def _find_aliases(client: Client, query: Query, view: IndexView, field: str) -> bool:
    """A user with rights on an alias only can ask its index under that name. Returns whether any name is new."""
    aliases = await termvectors.aliases_of(client, query)
    found = {index: aliases[index][0] for index in view.types.fields[field].keys() & aliases.keys() - view.reach.keys()}
    view.reach |= found
    return bool(found)
