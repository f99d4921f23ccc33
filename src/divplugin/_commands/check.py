"""`divplugin check`: whether a configuration will work on its cluster, and what to change if not."""

import asyncio
import base64
import logging
import os
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Literal

from multidict import CIMultiDict

from divplugin import _json
from divplugin._cluster.fields.field_names import keys_in_source
from divplugin._cluster.fields.field_types import FieldTypes, read_field_types
from divplugin._cluster.transport.client import Client, Refused
from divplugin._cluster.transport.nodes import Headers, Nodes
from divplugin._commands.other_analyzers import other_analyzers
from divplugin._commands.other_fields import other_fields
from divplugin._compute import ComputePool
from divplugin._config.inputs import Input
from divplugin._config.load import ConfigError
from divplugin._config.options import Asked, Entry
from divplugin._config.settings import Settings, Upstream
from divplugin._errors import ProxyError
from divplugin._features.cache import Cache
from divplugin._features.context import Context, Services
from divplugin._features.usable_fields import field_problems
from divplugin._proxy.server.listener import server_tls
from divplugin._request.plan import Plan
from divplugin._request.query import Params, Query, escape
from divplugin._request.steadiness import Steadiness
from divplugin._search.fallback import NotDiversified
from divplugin._search.result import Result
from divplugin._search.search import search

_PATIENCE_SECONDS = 20.0
_ADVICE = {
    401: "pass valid credentials with --user or --api-key, or set DIVPLUGIN_USER or DIVPLUGIN_API_KEY",
    403: "grant this user [read] on these indices",
    404: "create the index, or correct the entry's name",
}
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
    401: _ADVICE[401],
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
"""A verdict, and what was seen. Only a problem changes the exit status."""


def credentials(user: str | None, api_key: str | None) -> Headers:
    if not user and not api_key:
        user, api_key = os.environ.get("DIVPLUGIN_USER"), os.environ.get("DIVPLUGIN_API_KEY")
    if api_key:
        if not api_key.strip().isprintable():
            raise ConfigError("the API key has a line break or a control character in it")
        return CIMultiDict(Authorization=f"ApiKey {api_key.strip()}")
    if not user:
        return CIMultiDict()
    if ":" not in user:
        if "DIVPLUGIN_PASSWORD" not in os.environ:
            raise ConfigError("the user has no password: write NAME:PASSWORD, or set DIVPLUGIN_PASSWORD")
        user += ":" + os.environ["DIVPLUGIN_PASSWORD"]
    return CIMultiDict(Authorization="Basic " + base64.b64encode(os.fsencode(user)).decode())


def check(path: Path, settings: Settings, headers: Headers) -> int:
    server_tls(settings)
    logging.getLogger("divplugin").setLevel(logging.ERROR)

    async def report() -> int:
        print(f"ok       {path} is valid")
        problems = 0
        async for verdict, text in _findings(settings, headers):
            print(f"{verdict:9}{text}")
            problems += verdict == "PROBLEM"
        return 1 if problems else 0

    return asyncio.run(report())


async def _findings(settings: Settings, headers: Headers) -> AsyncIterator[Finding]:
    upstream = settings.upstream.model_copy(update={"timeout": settings.upstream.timeout or _PATIENCE_SECONDS})
    reachable = []
    for host in upstream.hosts:
        verdict, text = await _check_host(upstream.model_copy(update={"hosts": [host]}), headers)
        reachable += [host] if verdict == "ok" else []
        yield verdict, f"{host}: {text}"
    if not reachable:
        return
    nodes = Nodes(upstream.model_copy(update={"hosts": reachable}))
    limits = settings.limits.model_copy(update={"max_depth": 50, "timeout": _PATIENCE_SECONDS})
    services, client = Services(limits, Cache(settings.cache), ComputePool(1)), Client(nodes, headers)
    try:
        for pattern, entry in settings.indices.items():
            findings = await _check_entry(services, client, settings, pattern, entry)
            for verdict, text in findings + await _check_templates(client, entry):
                yield verdict, f"indices [{pattern}]: {text}"
            if entry.enabled and "apply_to" not in entry.model_fields_set:
                yield "note", f"indices [{pattern}]: {_APPLY_TO_UNSET}"
    finally:
        await nodes.close()


async def _check_host(upstream: Upstream, headers: Headers) -> Finding:
    nodes = Nodes(upstream)
    client = Client(nodes, headers)
    try:
        Result.of(await client.ask("GET", "/_cluster/health?local=true"))
    except Refused as refusal:
        # Searching takes no right to see the cluster's health.
        if refusal.status != 403:
            advice = _ADVICE[401] if refusal.status == 401 else "is it an engine that is ready?"
            return "PROBLEM", f"{refusal}; {advice}"
    except ProxyError as error:
        return "PROBLEM", f"{error}; start the node, or correct upstream.hosts"
    finally:
        await nodes.close()
    return "ok", "reachable"


async def _check_entry(
    services: Services, client: Client, settings: Settings, pattern: str, entry: Entry
) -> list[Finding]:
    expression = ",".join(name.strip() for name in pattern.split(","))
    if settings.entry_for(expression) is not entry:
        return [("PROBLEM", "never applies, since an earlier entry matches all that it does: move it above that one")]
    query = Query(escape(expression), Params({}), {})
    rules = [rule for rule in entry.inputs if rule.fields]
    try:
        types = await read_field_types(client, query, [name for rule in rules for name in rule.fields] or ["_id"])
        if not types.indices:
            return [("PROBLEM", f"matches no index that this user can see; {_ADVICE[404]}")]
        if problems := [found for rule in rules for found in await _check_fields(client, query, rule, types)]:
            return problems
        findings = [found for rule in rules for found in await _check_analyzers(client, query, rule, types)]
        if entry.fields:
            await _try_a_search(Context(services, client), query, entry)
    except ProxyError as error:
        advice = _ADVICE.get(error.status) if isinstance(error, Refused) else None
        return [("PROBLEM", f"{error}; {advice}" if advice else str(error))]
    if any(verdict == "PROBLEM" for verdict, _ in findings):
        return findings
    count = f"{len(types.indices)} {'index' if len(types.indices) == 1 else 'indices'}"
    return [("ok", count + (", and the fields are usable" if rules else "")), *findings]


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


async def _try_a_search(context: Context, query: Query, entry: Entry) -> None:
    """Some causes, such as a field alias or a disabled `_source`, show only when hits are compared."""

    async def ordinary() -> Result:
        return Result.of(await context.client.ask("GET", query.target()))

    options = entry.model_copy(update={"on_error": "fail", "k": None})
    plan = Plan(query, options, Asked(), start=0, size=10, steadiness=Steadiness.FIXED)
    try:
        await search(context, plan, ordinary)
    except NotDiversified as failure:
        raise failure.error from None
