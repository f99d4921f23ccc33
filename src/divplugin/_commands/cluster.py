"""How `check` and `tune` reach a cluster."""

import base64
import logging
import os
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from multidict import CIMultiDict
from threadpoolctl import threadpool_limits

from divplugin._cluster.transport.client import Client, Refused
from divplugin._cluster.transport.headers import Headers
from divplugin._cluster.transport.nodes import Nodes
from divplugin._compute import ComputePool
from divplugin._config.load import ConfigError
from divplugin._config.settings import Settings
from divplugin._errors import ProxyError
from divplugin._features.cache import Cache
from divplugin._features.context import Services

_PATIENCE_SECONDS = 20.0
_MOST_DEPTH = 2000

ADVICE = {
    401: "pass valid credentials with --user or --api-key, or set DIVPLUGIN_USER or DIVPLUGIN_API_KEY",
    403: "grant this user [read] on these indices",
    404: "create the index, or correct the entry's name",
}


def with_advice(error: ProxyError) -> str:
    advice = ADVICE.get(error.status) if isinstance(error, Refused) else None
    return f"{error}; {advice}" if advice else str(error)


def expression_of(pattern: str) -> str:
    """The index expression that an entry's name stands for."""
    return ",".join(name.strip() for name in pattern.split(","))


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


@asynccontextmanager
async def connected(settings: Settings, headers: Headers, hosts: list[str]) -> AsyncIterator[tuple[Services, Client]]:
    """A person waits for the answers, so no request hangs for ever, and no search reads very deep."""
    if settings.upstream.aws and headers:
        raise ConfigError(
            "[upstream.aws] signs every request, so no user or API key can be given: remove one of the two"
        )
    logging.getLogger("divplugin").setLevel(logging.ERROR)
    # As in the proxy. The matrices are small, and further threads would only spin.
    threadpool_limits(1)
    timeout = settings.upstream.timeout or _PATIENCE_SECONDS
    nodes = Nodes(settings.upstream.model_copy(update={"timeout": timeout, "hosts": hosts}))
    depth = min(settings.limits.max_depth, _MOST_DEPTH)
    limits, pool = settings.limits.model_copy(update={"max_depth": depth, "timeout": _PATIENCE_SECONDS}), ComputePool(1)
    try:
        yield Services(limits, Cache(settings.cache), pool), Client(nodes, headers)
    finally:
        await nodes.close()
        pool.close()
