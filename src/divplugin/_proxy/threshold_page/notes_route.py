"""`POST /_divplugin/notes?index=NAME`, which is private to the page.

The reply has the `notes` that `check` gives on the rule, and for vectors the `suggested_threshold`.
"""

from functools import partial

from aiohttp import web

from divplugin._advice.names import on_names
from divplugin._advice.notes import notes_on
from divplugin._advice.trials import Trials
from divplugin._advice.values import suggested_threshold
from divplugin._config.options import Options
from divplugin._errors import BadRequest
from divplugin._features.context import Context
from divplugin._proxy.http.exchange import Exchange, response_of
from divplugin._proxy.threshold_page.reading import admitted, plan_of
from divplugin._request.plan import Plan
from divplugin._request.query import Params, Query
from divplugin._routes.admission import Admission
from divplugin._routes.replies import document_reply, own_headers
from divplugin._search.result import Result

_RULE = ("fields", "measure", "weighting", "analyzer", "threshold", "max", "also")


async def notes(admission: Admission, exchange: Exchange) -> web.Response:
    plan = await admitted(admission, exchange, _plan)
    services, client, indices = admission.services, exchange.client, Query(plan.query.index, Params({}), {})
    entry = admission.settings.entry_for(indices.expression)
    with admission.slot():
        async with Context(services, client).in_time("no sample could be taken", services.limits.timeout):
            trials = await Trials.on(services, client, indices, plan.options)
            found = [] if entry and not entry.enabled else await on_names(client, admission.settings, indices)
        found += await notes_on(trials, plan.options)
        suggested = await _suggested(trials, plan.options)
    document = {"notes": [note.text for note in found], "suggested_threshold": suggested}
    return response_of(await document_reply(exchange, Result(document, own_headers(exchange)), services.pool))


def _plan(query: Query) -> Plan:
    if others := sorted(query.body.keys() - {"ext"}):
        raise BadRequest(f"the notes are on a random sample, so the body takes only [ext], not [{others[0]}]")
    plan = plan_of(query, _RULE)
    if len(plan.options.comparisons) > 2:
        raise BadRequest("[also] takes only one rule here, without [and]")
    return plan


async def _suggested(trials: Trials, rule: Options) -> float | None:
    if rule.measure != "cosine" or not trials.sample.hits:
        return None
    vectors = await trials.features(rule)
    return await trials.services.pool.run(partial(suggested_threshold, rule, vectors), quick=False)
