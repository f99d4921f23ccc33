"""The engine's reply with other hits in it, and the report of how they were chosen."""

from collections.abc import Sequence

import msgspec
from multidict import MultiMapping

from divplugin import _json
from divplugin._cluster.transport.client import Reply
from divplugin._json import Object
from divplugin._search.proof import Reason

_MEMBERS = msgspec.json.Decoder(dict[str, msgspec.Raw])


class Report(msgspec.Struct, omit_defaults=True, kw_only=True):
    """`ext.diversify` of a reply."""

    optimal: bool
    score: float | msgspec.UnsetType = msgspec.UNSET
    upper_bound: float | msgspec.UnsetType | None = msgspec.UNSET
    examined: int
    hidden: int
    reason: Reason | None = None
    estimated: bool = False
    message: str | None = None

    def document(self) -> Object:
        return dict(msgspec.to_builtins(self))


class Result(msgspec.Struct, frozen=True):
    """A search reply as a document, with the headers that the engine sent with it."""

    document: Object
    headers: MultiMapping[str]

    @classmethod
    def of(cls, reply: Reply) -> "Result":
        return cls(reply.decode(_MEMBERS), reply.headers)

    def with_hits(self, hits: Sequence[Object]) -> "Result":
        return self._with_in_hits({"hits": hits})

    def with_total(self, count: int, exact: bool = True) -> "Result":
        """The total keeps its form, and stays absent or -1 if none was asked for."""
        total = _json.plain(_json.members(self.document["hits"]).get("total", -1))
        if total == -1:
            return self
        return self._with_in_hits(
            {"total": {"value": count, "relation": "eq" if exact else "gte"} if isinstance(total, dict) else count}
        )

    def _with_in_hits(self, members: Object) -> "Result":
        return Result(self.document | {"hits": _json.members(self.document["hits"]) | members}, self.headers)

    def with_report(self, report: Report, took: int) -> "Result":
        ext = _json.members(self.document.get("ext", {})) | {"diversify": report.document()}
        return Result(self.document | {"took": took, "ext": ext}, self.headers)
