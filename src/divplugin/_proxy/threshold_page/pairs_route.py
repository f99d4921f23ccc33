"""`POST /_divplugin/pairs?index=NAME`, which is private to the page."""

from aiohttp import web

from divplugin._features.context import Context
from divplugin._proxy.http.exchange import Exchange, response_of
from divplugin._proxy.threshold_page.pairs import compare_top_hits
from divplugin._proxy.threshold_page.reading import admitted, plan_of
from divplugin._request.plan import Plan
from divplugin._request.query import Query
from divplugin._routes.admission import Admission
from divplugin._routes.replies import document_reply

_RULE = ("fields", "measure", "weighting", "analyzer", "keep_apart", "query_text")


async def pairs(admission: Admission, exchange: Exchange) -> web.Response:
    plan = await admitted(admission, exchange, _plan)
    with admission.slot():
        result = await compare_top_hits(Context(admission.services, exchange.client), plan)
    return response_of(await document_reply(exchange, result, admission.services.pool))


def _plan(query: Query) -> Plan:
    # At a threshold of 0 the graph withholds no similarity.
    return plan_of(query, _RULE, threshold=0.0, prefilter="none")
