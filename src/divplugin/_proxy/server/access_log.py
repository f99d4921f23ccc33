"""`access_log`: one line for each request. The query string may have users' words in it, and is left out."""

import logging

from divplugin._proxy.http.exchange import Exchange

_log = logging.getLogger("divplugin")


def log_request(exchange: Exchange, status: int, seconds: float) -> None:
    request = exchange.request
    details = {"method": request.method, "path": exchange.path[:2000], "status": status}
    details |= {"took_ms": round(seconds * 1000, 1), "client": exchange.address}
    optional = {"opaque_id": request.headers.get("X-Opaque-Id", "")[:200]}
    if not exchange.is_multi:
        optional |= {"entry": exchange.entry, "diversify": exchange.outcome, "skipped": exchange.skipped or ""}
    _log.info("request", extra={"details": details | {key: value for key, value in optional.items() if value}})
