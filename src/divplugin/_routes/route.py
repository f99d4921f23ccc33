"""What the endpoints that search have in common."""

from abc import ABC, abstractmethod

from divplugin._cluster.transport.client import Reply
from divplugin._cluster.transport.headers import is_json
from divplugin._request.query import Query
from divplugin._routes.admission import Admission
from divplugin._routes.call import Call, Relay
from divplugin._routes.replies import for_the_engine

SOURCE_PARAMS = ("source", "source_content_type")


class Route(ABC):
    """One request's way. `in_url` is the search as far as the URL tells it."""

    def __init__(self, admission: Admission, call: Call, index: str, *, templates: bool) -> None:
        self.in_url = Query(index, for_the_engine(call.params).without(SOURCE_PARAMS), {})
        self.templates = templates
        self._admission = admission
        self._call = call

    @property
    def wants_body(self) -> bool:
        """If not, `leave_unread` and relay the request."""
        return True

    @abstractmethod
    def leave_unread(self) -> None:
        """Account for a request that is relayed without a look at its body."""

    @abstractmethod
    async def answer(self, text: bytes) -> Reply | Relay:
        """`text` is the whole body, decompressed. A failure is raised as a `ProxyError`."""

    def _text_in_url(self) -> bytes:
        """The body that `source=` carries, if it is JSON."""
        params = self._call.params
        has_json = is_json(params.get("source_content_type") or "")
        return (params.get("source") or "").encode(errors="replace") if has_json else b""


def may_ask(text: bytes) -> bool:
    """A quick look for `ext.diversify`, which escapes could spell too."""
    return b'"diversify"' in text or b"\\u006" in text or b"\\u007" in text
