"""Every field that the documents of some indices can have. It needs only the `read` privilege."""

import msgspec

from divplugin._cluster.transport.client import Client
from divplugin._request.query import Params, Query


class _Listing(msgspec.Struct):
    fields: dict[str, dict[str, msgspec.Raw]]


_LISTING = msgspec.json.Decoder(_Listing)


async def read_field_names(client: Client, query: Query) -> dict[str, list[str]]:
    """The types of each field, by its full name. The engine's own fields, such as `_seq_no`, are left out."""
    reply = await client.ask("GET", query.target("_field_caps", Params({}).plus({"fields": "*"})))
    return {name: sorted(types) for name, types in reply.decode(_LISTING).fields.items() if not name.startswith("_")}
