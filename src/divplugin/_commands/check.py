"""`divplugin check`: whether a configuration will work on its cluster, and what to change if not."""

import asyncio
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Literal

from divplugin import _json
from divplugin._advice.names import on_names
from divplugin._advice.notes import notes_on
from divplugin._advice.trials import Trials
from divplugin._cluster.fields.field_names import keys_in_source
from divplugin._cluster.fields.field_types import FieldTypes, read_field_types
from divplugin._cluster.transport.client import Client, Refused
from divplugin._cluster.transport.headers import Headers
from divplugin._commands.cluster import ADVICE, connected, expression_of, with_advice
from divplugin._commands.other_analyzers import other_analyzers
from divplugin._commands.other_fields import other_fields
from divplugin._commands.terminal import printable
from divplugin._config.inputs import Input
from divplugin._config.options import Asked, Entry
from divplugin._config.settings import Settings
from divplugin._errors import ProxyError
from divplugin._features.context import Context, Services
from divplugin._features.usable_fields import field_problems
from divplugin._proxy.server.loaded import Loaded
from divplugin._request.plan import Plan
from divplugin._request.query import Params, Query, escape
from divplugin._request.steadiness import Steadiness
from divplugin._search.result import Result
from divplugin._search.search import diversified

_TRIAL_DEPTH = 50
_NOTHING_TO_REPORT = "[mode: report] does nothing beside [enabled: false]: remove that to get reports"
_APPLY_TO_UNSET = (
    "[apply_to] is not set, so filter-only reads, such as an export of all documents, are diversified too; "
    "write apply_to: [ranked] to leave them whole, or apply_to: [ranked, filtered] to keep this"
)
_ONLY_TEMPLATES = (
    "[apply_to] lists no kind of search beside [templates], so only a search with [ext.diversify] is diversified; "
    "write apply_to: [ranked, templates] to diversify the ranked ones, from a template or not"
)
_NO_RENDERING = "[apply_to] has [templates], but none can be rendered: {error}; {advice}, or remove [templates]"
_RENDERING_ADVICE = {
    401: ADVICE[401],
    403: "let this user call _render/template",
    **dict.fromkeys((400, 404, 405), "the cluster needs its lang-mustache module, and _render/template must reach it"),
}
_OTHER_ANALYZER = (
    "field [{name}] is not indexed by the standard analyzer in {indices}, so under [analyzer: standard] its terms "
    "would be weighed by the frequencies of other terms: set analyzer: auto, or weighting: none"
)
_UNKNOWN_ANALYZER = (
    "this user cannot tell whether field [{name}] has the standard analyzer in {indices}, as [analyzer: standard] "
    "with idf needs: check as a user with [view_index_metadata]"
)

Finding = tuple[Literal["ok", "note", "PROBLEM"], str]
"""A verdict, and what was seen. A note changes the exit status only with `--strict`."""


def check(path: Path, settings: Settings, headers: Headers, *, strict: bool) -> int:
    Loaded.of(settings)

    async def report() -> int:
        print(f"ok       {path} is valid")
        failed = False
        async for verdict, text in _findings(settings, headers):
            print(f"{verdict:9}{printable(text)}")
            failed |= verdict == "PROBLEM" or (strict and verdict == "note")
        return int(failed)

    return asyncio.run(report())


async def _findings(settings: Settings, headers: Headers) -> AsyncIterator[Finding]:
    reachable = []
    for host in settings.upstream.hosts:
        async with connected(settings, headers, [host]) as (_, client):
            verdict, text = await _check_host(client)
        reachable += [host] if verdict == "ok" else []
        yield verdict, f"{host}: {text}"
    if not reachable:
        return
    async with connected(settings, headers, reachable) as (services, client):
        for pattern, entry in settings.indices.items():
            findings = await _check_entry(services, client, settings, pattern, entry)
            for verdict, text in findings + await _check_templates(client, entry):
                yield verdict, f"indices [{pattern}]: {text}"
            if entry.enabled and "apply_to" not in entry.model_fields_set:
                yield "note", f"indices [{pattern}]: {_APPLY_TO_UNSET}"
            if not entry.enabled and entry.mode == "report":
                yield "note", f"indices [{pattern}]: {_NOTHING_TO_REPORT}"


async def _check_host(client: Client) -> Finding:
    try:
        Result.of(await client.ask("GET", "/_cluster/health?local=true"))
    except Refused as refusal:
        # Searching takes no right to see the cluster's health.
        if refusal.status != 403:
            advice = ADVICE[401] if refusal.status == 401 else "is it an engine that is ready?"
            return "PROBLEM", f"{refusal}; {advice}"
    except ProxyError as error:
        return "PROBLEM", f"{error}; start the node, or correct upstream.hosts"
    return "ok", "reachable"


async def _check_entry(
    services: Services, client: Client, settings: Settings, pattern: str, entry: Entry
) -> list[Finding]:
    expression = expression_of(pattern)
    if settings.entry_for(expression) is not entry:
        return [("PROBLEM", "never applies, since an earlier entry matches all that it does: move it above that one")]
    query = Query(escape(expression), Params({}), {})
    rules = [rule for rule in entry.inputs if rule.fields]
    try:
        types = await read_field_types(client, query, [name for rule in rules for name in rule.fields] or ["_id"])
        if not types.indices:
            return [("PROBLEM", f"matches no index that this user can see; {ADVICE[404]}")]
        if problems := [found for rule in rules for found in await _check_fields(client, query, rule, types)]:
            return problems
        findings = [found for rule in rules for found in await _check_analyzers(client, query, rule, types)]
        if entry.fields:
            await _try_a_search(services, client, query, entry)
    except ProxyError as error:
        return [("PROBLEM", with_advice(error))]
    if any(verdict == "PROBLEM" for verdict, _ in findings):
        return findings
    if entry.fields:
        findings += [("note", text) for text in await _notes(services, client, settings, query, entry)]
    count = f"{len(types.indices)} {'index' if len(types.indices) == 1 else 'indices'}"
    return [("ok", count + (", and the fields are usable" if rules else "")), *findings]


async def _notes(services: Services, client: Client, settings: Settings, query: Query, entry: Entry) -> list[str]:
    try:
        notes = await on_names(client, settings, query) if entry.enabled else []
        notes += await notes_on(await Trials.on(services, client, query, entry), entry)
    except ProxyError as error:
        return [f"the entry could not be tried on a sample of the documents: {with_advice(error)}"]
    return [note.text for note in notes]


async def _check_templates(client: Client, entry: Entry) -> list[Finding]:
    if "templates" not in entry.apply_to:
        return []
    findings: list[Finding] = []
    try:
        await client.ask("POST", "/_render/template", _json.encode({"source": {"size": 0}}))
    except ProxyError as error:
        advice = _RENDERING_ADVICE.get(error.status, "try again")
        findings.append(("PROBLEM", _NO_RENDERING.format(error=error, advice=advice)))
    if entry.enabled and set(entry.apply_to) == {"templates"}:
        findings.append(("note", _ONLY_TEMPLATES))
    return findings


async def _check_fields(client: Client, query: Query, rule: Input, types: FieldTypes) -> list[Finding]:
    findings: list[Finding] = []
    unmapped = await keys_in_source(client, query, types, rule.fields if rule.use == "equal" else ())
    for problem in field_problems([rule], types, unmapped):
        text = str(problem)
        if not types.fields[problem.field]:
            text += "; " + await other_fields(client, query, problem.field, rule)
        findings.append(("PROBLEM", text))
    return findings


async def _check_analyzers(client: Client, query: Query, rule: Input, types: FieldTypes) -> list[Finding]:
    findings: list[Finding] = []
    for name in rule.fields if (rule.analyzer, rule.weighting) == ("standard", "idf") else ():
        differing, unknown = await other_analyzers(client, query, name, types.fields[name])
        if differing:
            findings.append(("PROBLEM", _OTHER_ANALYZER.format(name=name, indices=_some(differing))))
        elif unknown:
            findings.append(("note", _UNKNOWN_ANALYZER.format(name=name, indices=_some(unknown))))
    return findings


def _some(indices: list[str]) -> str:
    return f"[{indices[0]}]" + (f" and {len(indices) - 1} more" if len(indices) > 1 else "")


async def _try_a_search(services: Services, client: Client, query: Query, entry: Entry) -> None:
    """Some causes, such as a field alias or a disabled `_source`, show only when hits are compared."""
    options = entry.model_copy(update={"k": None})
    context = Context(services.under(services.limits.model_copy(update={"max_depth": _TRIAL_DEPTH})), client)
    await diversified(context, Plan(query, options, Asked(), start=0, size=10, steadiness=Steadiness.FIXED))
