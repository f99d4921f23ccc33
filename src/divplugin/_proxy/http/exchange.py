"""One client request on its way through the proxy."""

from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property

from aiohttp import web

from divplugin._cluster.transport.client import Client
from divplugin._cluster.transport.nodes import Nodes
from divplugin._request.plan import Plan
from divplugin._request.query import Params


@dataclass
class Exchange:
    """`target` is the raw path and query string. `kind` labels the metrics. `notes` become Warning headers.

    `skipped` is why a search is relayed as it is, unless the request `is_multi` and may have several. The plans
    `to_report` are worked out after the reply.
    """

    request: web.BaseRequest
    nodes: Nodes
    target: str
    ignored_headers: Collection[str]
    kind: str = "untouched"
    notes: list[str] = field(default_factory=list)
    skipped: str | None = None
    is_multi: bool = False
    to_report: list[Plan] = field(default_factory=list)

    @property
    def path(self) -> str:
        return self.target.partition("?")[0]

    @cached_property
    def params(self) -> Params:
        return Params.parse(self.target.partition("?")[2])

    @cached_property
    def client(self) -> Client:
        return self.another_client()

    def another_client(self) -> Client:
        return Client(self.nodes, self.request.headers, self.ignored_headers)

    def own_warnings(self) -> list[str]:
        """Notes quote users' text, which must neither end the quoted string nor the header."""
        texts = (
            note[:1000].encode("unicode_escape").decode().replace("\\", "\\\\").replace('"', "'") for note in self.notes
        )
        return [f'299 divplugin "{text}"' for text in dict.fromkeys(texts)][:20]
