"""A search over HTTP: reading its body for the route, and sending what that gives."""

from aiohttp import web

from divplugin._proxy.http.body import Damaged, is_readable, receive
from divplugin._proxy.http.exchange import Exchange, response_of
from divplugin._proxy.http.relay import pass_through, relay, relay_rest
from divplugin._proxy.routes.oversize import Oversize, relay_oversize_template
from divplugin._routes.admission import Admission
from divplugin._routes.call import Relay
from divplugin._routes.route import Route


async def search(admission: Admission, exchange: Exchange, route: Route) -> web.StreamResponse:
    if not route.wants_body or (exchange.has_body and not is_readable(exchange.request)):
        route.leave_unread()
        return await pass_through(exchange)
    try:
        received = await receive(exchange.request, admission.services.limits.max_body)
    except Damaged as error:
        if error.raw is None or not admission.only_reports(route.in_url):
            raise
        admission.leave_unread(exchange, route.in_url)
        return await relay_rest(exchange, error.raw)
    if received.text is None and route.templates:
        return await relay_oversize_template(admission, exchange, route.in_url, received.raw)
    if received.text is None:
        return await Oversize(admission, exchange, route.in_url).answer(received.raw)
    outcome = await route.answer(received.text)
    if isinstance(outcome, Relay):
        return await relay(
            exchange, outcome.body or received.raw or None, target=outcome.target, headers=outcome.headers
        )
    return response_of(outcome)
