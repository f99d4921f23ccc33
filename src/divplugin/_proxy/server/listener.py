"""The listening socket and its TLS."""

import socket
import ssl

from divplugin._config.load import ConfigError
from divplugin._config.settings import Settings

BACKLOG = 2048


def bind(settings: Settings) -> socket.socket:
    try:
        found = socket.getaddrinfo(*settings.listen, type=socket.SOCK_STREAM)
        # A name such as localhost may have both kinds of address, and not every machine has IPv6.
        family, *_, address = min(found, key=lambda info: info[0] != socket.AF_INET)
        return socket.create_server(address, family=family, backlog=BACKLOG)
    except OSError as error:
        raise ConfigError(
            f"cannot listen on {settings.listen}: {error.strerror}; change [listen] or --listen"
        ) from None


def server_tls(settings: Settings) -> ssl.SSLContext | None:
    if settings.tls is None:
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(settings.tls.cert, settings.tls.key, password="")
    except OSError as error:
        raise ConfigError(f"[tls] takes a PEM certificate and its key, with no passphrase: {error}") from None
    return context
