"""Every field that the documents of some indices can have. It needs only the `read` privilege."""

from collections.abc import Iterable

import msgspec

from divplugin._cluster.fields.field_types import FieldTypes
from divplugin._cluster.search.hits import search
from divplugin._cluster.transport.client import Client, Refused
from divplugin._json import values_at
from divplugin._request.query import INDEX_OPTIONS, Params, Query

_SAMPLE = 200


class _Listing(msgspec.Struct):
    fields: dict[str, dict[str, msgspec.Raw]]


_LISTING = msgspec.json.Decoder(_Listing)


async def read_field_names(client: Client, query: Query) -> dict[str, list[str]]:
    """The types of each field, by its full name. The engine's own fields, such as `_seq_no`, are left out."""
    reply = await client.ask("GET", query.target("_field_caps", Params({}).plus({"fields": "*"})))
    listed = reply.decode(_LISTING).fields.items()
    # None of the engine's own is text, as `_all_text` is.
    return {name: sorted(types) for name, types in listed if not name.startswith("_") or "text" in types}


async def keys_in_source(client: Client, query: Query, types: FieldTypes, names: Iterable[str]) -> set[str]:
    """The fields that no index maps, but that a sample of documents has. That tells them from misspelt ones."""
    unmapped = [name for name in names if types.indices and not types.fields[name]]
    if not unmapped:
        return set()
    try:
        sample = await search(client, query.beside({"size": _SAMPLE, "_source": unmapped}, INDEX_OPTIONS))
    except Refused as refusal:
        if not refusal.is_final:
            raise
        return set()
    return {name for name in unmapped if any(hit.source and values_at(hit.source, name) for hit in sample.hits)}
