"""A copy of a client, with a stand-in for its transport. All that is derived from the copy has the stand-in too."""

import inspect
from copy import copy
from typing import Any, TypeVar

from divplugin._config.settings import Settings
from divplugin._routes.endpoints import search_endpoint
from divplugin._wrap.request import Request
from divplugin._wrap.runners import InOwnThread, InRunningLoop

Client = TypeVar("Client")

_ELASTIC, _OPENSEARCH = {"Elasticsearch", "AsyncElasticsearch"}, {"OpenSearch", "AsyncOpenSearch"}


class StandIn:
    """Answers searches. All else, attributes included, is the `real` transport's."""

    real: Any
    _kind: type[Request]
    _runner: InOwnThread | InRunningLoop

    def __init__(self, real: Any, kind: type[Request], settings: Settings) -> None:
        runner = InRunningLoop if inspect.iscoroutinefunction(real.close) else InOwnThread
        vars(self).update(real=real, _kind=kind, _runner=runner(settings))

    def perform_request(self, method: str, *args: Any, **kwargs: Any) -> Any:
        target = args[0] if args else kwargs.get("target", kwargs.get("url", ""))
        if endpoint := search_endpoint(method, target):
            return self._runner.answer(self._kind(self.real, method, *args, **kwargs), endpoint)
        return self.real.perform_request(method, *args, **kwargs)

    def close(self) -> Any:
        return self._runner.close(self.real)

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "real"), name)

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(self.real, name, value)


def wrapped(client: Client, settings: Settings) -> Client:
    kind, attribute = _kind_of(client)
    real, twin = getattr(client, attribute), copy(client)
    setattr(twin, attribute, StandIn(real.real if isinstance(real, StandIn) else real, kind, settings))
    for name, member in vars(client).items():
        if name == "_headers":
            setattr(twin, name, member.copy())
        # A namespace, such as `indices` or `http`, sends through the client that it belongs to. Some defeat `copy`.
        for owner in (key for key, value in getattr(member, "__dict__", {}).items() if value is client):
            setattr(twin, name, namespace := object.__new__(type(member)))
            vars(namespace).update(vars(member) | {owner: twin})
    return twin


def _kind_of(client: object) -> tuple[type[Request], str]:
    """And the attribute that has the transport. Classes go by name, as `elasticsearch8` and the like have their own."""
    names = {each.__name__ for each in type(client).__mro__}
    if names & _ELASTIC and hasattr(client, "_transport"):
        from divplugin._wrap.elastic import ElasticRequest

        return ElasticRequest, "_transport"
    if names & _OPENSEARCH and hasattr(client, "transport"):
        from divplugin._wrap.opensearch import OpenSearchRequest

        return OpenSearchRequest, "transport"
    raise ValueError(
        "client must be an Elasticsearch or AsyncElasticsearch of version 8 or 9, an OpenSearch or an "
        f"AsyncOpenSearch, not {type(client).__module__}.{type(client).__name__}"
    )
