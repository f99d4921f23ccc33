"""Under `upstream.aws` every caller acts as the proxy's role. Unless remote callers are allowed, only programs on this
machine may call, and not the web pages that a browser on it shows."""

import ipaddress
import re
import socket

from aiohttp import web

from divplugin._config.load import ConfigError
from divplugin._config.settings import Settings
from divplugin._errors import Forbidden

_HOST = re.compile(r"(?:\[([0-9a-fA-F:.]+)\]|([\w.-]+))(?::[0-9]+)?")
_CURE = "with [upstream.aws] every caller acts as the proxy's role; set upstream.aws.allow_remote_callers to allow that"


def only_local(settings: Settings) -> bool:
    return settings.upstream.aws is not None and not settings.upstream.aws.allow_remote_callers


def require_local_listener(settings: Settings) -> None:
    if only_local(settings):
        try:
            addresses = [str(info[4][0]) for info in socket.getaddrinfo(*settings.listen, type=socket.SOCK_STREAM)]
        except OSError:
            addresses = [settings.listen.host]
        if not all(map(_is_loopback, addresses)):
            raise ConfigError(f"[listen] is {settings.listen}, which is not loopback, and {_CURE}")


def require_local_caller(request: web.BaseRequest) -> None:
    """A page of another site has its `Origin`, or a `Host` of that site's if its name was pointed at this machine."""
    host = request.headers.get("Host", "localhost")
    match = _HOST.fullmatch(host)
    if not match or not _is_loopback(match[1] or match[2]):
        raise Forbidden(f"the Host [{host[:255]}] is not loopback, and {_CURE}")
    for origin in request.headers.getall("Origin", ()):
        if origin.lower() != f"{request.scheme}://{host.lower()}":
            raise Forbidden(f"the Origin [{origin[:255]}] is not the proxy's own, and {_CURE}")


def _is_loopback(name: str) -> bool:
    try:
        return ipaddress.ip_address(name).is_loopback
    except ValueError:
        return name.lower() == "localhost"
