"""`divplugin.wrap`. Nothing else of this package is loaded until it is called."""

from collections.abc import Mapping
from typing import Any, TypeVar

Client = TypeVar("Client")


def wrap(
    client: Client,
    indices: Mapping[str, Any] | None = None,
    *,
    limits: Mapping[str, Any] | None = None,
    cache: Mapping[str, Any] | None = None,
) -> Client:
    """A copy of the client whose searches are diversified as by the proxy, in this process.

    Every request goes through the client's own transport, which the two share. The original is unchanged.

    Args:
        client: An `Elasticsearch` or `AsyncElasticsearch` of version 8 or 9, an `OpenSearch` or an `AsyncOpenSearch`.
        indices: As that key of the YAML file, such as `{"news": {"fields": "body"}}`. Without it, only a search that
            has `ext.diversify` is diversified.
        limits: As that key of the YAML file.
        cache: As that key of the YAML file. Each call of `wrap` has a cache of its own.

    Raises:
        ValueError: For another kind of client, or a bad setting.
    """
    from divplugin._wrap.clients import wrapped
    from divplugin._wrap.settings import checked_settings

    return wrapped(client, checked_settings({"indices": indices, "limits": limits, "cache": cache}))
