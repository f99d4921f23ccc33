"""The settings with all the files that they name, read at start-up and again for SIGHUP."""

import logging
import ssl
from collections.abc import Callable
from typing import NamedTuple

from divplugin._cluster.transport.aws import require_credentials
from divplugin._cluster.transport.nodes import tls_context
from divplugin._config.load import ConfigError
from divplugin._config.settings import Settings
from divplugin._proxy.server.listener import server_tls
from divplugin._proxy.server.local_callers import require_local_listener

ReadSettings = Callable[[], Settings]

_NO_ENTRIES = "no entry is set under [indices], so only a search that has ext.diversify is diversified"

_log = logging.getLogger("divplugin")


class Loaded(NamedTuple):
    settings: Settings
    server_tls: ssl.SSLContext | None
    upstream_tls: ssl.SSLContext

    @classmethod
    def of(cls, settings: Settings) -> "Loaded":
        require_local_listener(settings)
        if settings.upstream.aws:
            require_credentials()
        return cls(settings, server_tls(settings), tls_context(settings.upstream))

    def again(self, read: ReadSettings) -> "Loaded | None":
        """None if that fails, which is logged."""
        try:
            settings = read()
            for key in ("listen", "workers"):
                if getattr(settings, key) != getattr(self.settings, key):
                    raise ConfigError(f"[{key}] has changed, which needs a restart")
            return self.of(settings)
        except (ConfigError, OSError) as error:
            _log.error("reload_failed", extra={"details": {"cause": str(error)}})
            return None


def warn_without_entries(settings: Settings) -> None:
    if not settings.indices:
        _log.warning("no_entries", extra={"details": {"message": _NO_ENTRIES}})
