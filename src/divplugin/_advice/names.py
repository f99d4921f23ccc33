"""Names of the same documents that no entry covers. An entry goes by the name that a search uses."""

import msgspec

from divplugin._advice.note import Note, listed
from divplugin._cluster.transport.client import Client, Refused
from divplugin._config.settings import Settings
from divplugin._request.query import Query


class _Named(msgspec.Struct):
    name: str
    aliases: list[str] = []
    indices: list[str] = []


class _Resolved(msgspec.Struct):
    indices: list[_Named] = []
    aliases: list[_Named] = []


_RESOLVED = msgspec.json.Decoder(_Resolved)


async def on_names(client: Client, settings: Settings, query: Query) -> list[Note]:
    try:
        resolved = (await client.ask("GET", f"/_resolve/index/{query.index}", quietly=True)).decode(_RESOLVED)
    except Refused as refusal:
        if not refusal.is_final:
            raise
        return []
    name = query.expression
    if settings.entry_for(name):
        aliases = {alias for index in resolved.indices for alias in index.aliases if not settings.entry_for(alias)}
        cure = f'add it to the entry\'s name, as in "{name},{min(aliases, default="")}"'
        return [
            Note(f"the alias {listed(sorted(aliases))} has no entry, so searches by it are not diversified: {cure}")
        ] * bool(aliases)
    behind = {index.name for index in resolved.indices}.union(*(alias.indices for alias in resolved.aliases))
    covered = sorted(filter(settings.entry_for, behind | set(name.split(","))))
    cause = f"{listed(covered)} has an entry, but [{name}] has no entry that matches every name in it"
    return [Note(f'{cause}, so its searches are not diversified: add one named "{name}"')] * bool(covered)
