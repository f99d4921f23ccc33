"""The page's files, and the routes of its own that it calls."""

from importlib.resources import files
from pathlib import PurePath
from urllib.parse import quote

from aiohttp import web

from divplugin._proxy.http.exchange import Exchange
from divplugin._proxy.threshold_page.notes_route import notes
from divplugin._proxy.threshold_page.pairs_route import pairs
from divplugin._routes.admission import Admission

_ROUTES = {"/pairs": pairs, "/notes": notes}
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; "
    "form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"
)
_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}
# A request chooses among these; its path never reaches the file system.
_FILES = {
    "/" + file.name.removesuffix("index.html"): (file.read_bytes(), _TYPES[suffix])
    for file in (files(__package__) / "static").iterdir()
    if (suffix := PurePath(file.name).suffix) in _TYPES
}


async def page(admission: Admission, exchange: Exchange, name: str) -> web.StreamResponse | None:
    """The reply for `/_divplugin` followed by `name`, or None if the page has no such route."""
    method = exchange.request.method
    if method == "POST" and name in _ROUTES:
        reply = await _ROUTES[name](admission, exchange)
        reply.headers.update(_HEADERS | {"Cache-Control": "no-store"})
        return reply
    if method not in ("GET", "HEAD"):
        return None
    if not name:
        # Relative, so that a path prefix in front of the proxy is kept.
        query = quote(str(exchange.params), safe="?&=%+,*", errors="replace")
        return web.Response(status=302, headers={"Location": f"_divplugin/{query}"})
    if name not in _FILES:
        return None
    body, kind = _FILES[name]
    return web.Response(body=body, content_type=kind, charset="utf-8", headers=_HEADERS)
