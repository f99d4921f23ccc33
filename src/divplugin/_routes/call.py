"""One request of a client, whether it came over HTTP or through `wrap`."""

from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from multidict import MultiMapping

from divplugin._cluster.transport.client import Client, Transport
from divplugin._cluster.transport.headers import Headers, end_to_end, for_another_body, media_type
from divplugin._request.plan import Plan
from divplugin._request.query import Params


class Relay(NamedTuple):
    """The engine is to answer: the client's own request, or one with these in it."""

    body: bytes | None = None
    target: str | None = None
    headers: Headers | None = None


@dataclass(kw_only=True)
class Call:
    """`target` is the raw path and query string, and `sent` are the client's headers.

    A search has the `outcome` of diversifying it, or a cause why it was `skipped`, under some `entry`; unless the
    request `is_multi` and may have several. `kind` labels the metrics, and `notes` become Warning headers. The plans
    `to_report` are worked out after the reply.
    """

    method: str
    target: str
    sent: MultiMapping[str]
    has_body: bool
    transport: Transport
    ignored_headers: Collection[str]
    is_too_large: bool = False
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
        return end_to_end(self.sent)

    @cached_property
    def client(self) -> Client:
        return self.another_client()

    def another_client(self) -> Client:
        return Client(self.transport, self.sent, self.ignored_headers)

    def with_body(self, text: bytes, subtype: str, target: str) -> Relay:
        headers = for_another_body(self.headers)
        own = self.sent["Content-Type"] if self.has_body else None
        headers["Content-Type"] = own or media_type(subtype, self.sent.get("Accept", ""))
        return Relay(text, target, headers)

    def own_warnings(self) -> list[str]:
        """Notes quote users' text, which must neither end the quoted string nor the header."""
        texts = (
            note[:1000].encode("unicode_escape").decode().replace("\\", "\\\\").replace('"', "'") for note in self.notes
        )
        return [f'299 divplugin "{text}"' for text in dict.fromkeys(texts)][:20]

    def added_headers(self) -> list[tuple[str, str]]:
        """Those that a relayed reply gains."""
        skipped = [("X-Divplugin-Skipped", self.skipped)] if self.skipped and not self.is_multi else []
        return [*(("Warning", text) for text in self.own_warnings()), *skipped]
