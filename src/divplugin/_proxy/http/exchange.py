"""One client request on its way through the proxy."""

from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property

from aiohttp import web

from divplugin._cluster.transport.aws import without_the_callers_identity
from divplugin._cluster.transport.client import Client
from divplugin._cluster.transport.headers import end_to_end
from divplugin._cluster.transport.nodes import Headers, Nodes
from divplugin._config.settings import Upstream
from divplugin._request.plan import Plan
from divplugin._request.query import Params


@dataclass
class Exchange:
    """`target` is the raw path and query string. `kind` labels the metrics. `notes` become Warning headers.

    A search has the `outcome` of diversifying it, or a cause why it was `skipped`, under some `entry`; unless the
    request `is_multi` and may have several. The plans `to_report` are worked out after the reply.
    """

    request: web.BaseRequest
    nodes: Nodes
    target: str
    upstream: Upstream
    ignored_headers: Collection[str]
    address: str
    kind: str = "untouched"
    notes: list[str] = field(default_factory=list)
    skipped: str | None = None
    outcome: str = ""
    entry: str = ""
    is_multi: bool = False
    to_report: list[Plan] = field(default_factory=list)

    @property
    def path(self) -> str:
        return self.target.partition("?")[0]

    @cached_property
    def params(self) -> Params:
        return Params.parse(self.target.partition("?")[2])

    @property
    def headers(self) -> Headers:
        """Those that the cluster gets with any request that is made for this one."""
        headers = end_to_end(self.request.headers)
        if self.upstream.forward_address:
            headers["X-Forwarded-For"] = ", ".join([*headers.getall("X-Forwarded-For", ()), self.address])
        return without_the_callers_identity(headers) if self.upstream.aws else headers

    @cached_property
    def client(self) -> Client:
        return self.another_client()

    def another_client(self) -> Client:
        is_edited = self.upstream.aws or self.upstream.forward_address
        return Client(self.nodes, self.headers if is_edited else self.request.headers, self.ignored_headers)

    def own_warnings(self) -> list[str]:
        """Notes quote users' text, which must neither end the quoted string nor the header."""
        texts = (
            note[:1000].encode("unicode_escape").decode().replace("\\", "\\\\").replace('"', "'") for note in self.notes
        )
        return [f'299 divplugin "{text}"' for text in dict.fromkeys(texts)][:20]
