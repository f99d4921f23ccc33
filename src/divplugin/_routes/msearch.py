"""`_msearch` and its `/template`. Each diversified item is a search of its own; the others are sent together."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from msgspec.structs import replace
from multidict import MultiMapping

from divplugin import _json
from divplugin._cluster.transport.client import Refused, Reply, both, together
from divplugin._errors import BadGateway, BadRequest, ProxyError, TooLarge, Unreachable
from divplugin._json import Object
from divplugin._request.classify import Classified, unread
from divplugin._request.clauses import whole
from divplugin._request.multi import as_request, item_query
from divplugin._request.plan import Plan
from divplugin._request.query import Query
from divplugin._routes.admission import Admission
from divplugin._routes.call import Call, Relay
from divplugin._routes.replies import document_reply, error_document, own_headers
from divplugin._routes.route import SOURCE_PARAMS, Route, may_ask
from divplugin._routes.templates import classify_template, not_rendered, takes_templates
from divplugin._search.result import Result

_ITEMS_AT_ONCE = 4


@dataclass(frozen=True)
class _Item:
    """`lines` ask for the ordinary search. `plan` is None for an item that is not diversified.

    They name a `template`, unless that had to be rendered to take `ext.diversify` out of it.
    """

    lines: bytes
    plan: Plan | BadRequest | None = None
    edited: bool = False
    template: Query | None = None
    found: Classified | None = None


class _AllFailed(BaseException):
    """The whole request fails, as when one item does not parse. It gets past the handlers of single items."""

    def __init__(self, error: ProxyError) -> None:
        self.error = error


class MultiSearch(Route):
    def __init__(self, admission: Admission, call: Call, index: str, *, templates: bool) -> None:
        super().__init__(admission, call, index, templates=templates)
        self._headers: MultiMapping[str] = own_headers(call)

    @property
    def wants_body(self) -> bool:
        entries = self._admission.settings.indices.values()
        return not self.templates or any("templates" in entry.apply_to for entry in entries)

    async def answer(self, text: bytes) -> Reply | Relay:
        call, services, text = self._call, self._admission.services, text or self._text_in_url()
        items = await self._admission.parse(text, partial(self._items, text))
        if self.templates:
            items = await together(map(self._rendered, items), at_once=_ITEMS_AT_ONCE)
        if not items:
            self.leave_unread(max(1, text.count(b"\n") // 2))
        for item in items:
            if item.found:
                self._admission.leave(call, item.found)
        if any(item.plan or (item.edited and self.templates) for item in items):
            return await document_reply(call, await self._search(items), services.pool)
        if any(item.edited for item in items):
            target = f"{call.path}{call.params.without(SOURCE_PARAMS)}"
            return call.with_body(b"".join(item.lines for item in items), "x-ndjson", target)
        return Relay()

    def leave_unread(self, count: int = 1) -> None:
        """The items' own indices are not known, so the URL's stands for them."""
        admission, base = self._admission, self.in_url
        entry = admission.settings.entry_for(base.expression)
        # An item may name an index that has an entry.
        unknown = entry is None and bool(admission.settings.indices) and not base.index
        found = not_rendered(admission, base) if self.templates else unread(base, entry, asks=unknown)
        for _ in range(count):
            admission.leave(self._call, replace(found, skip="template") if unknown and self.templates else found)

    def _items(self, text: bytes) -> list[_Item]:
        """No items if the body is not well formed, so that the engine gets it as it is."""
        if not self._admission.settings.indices and not may_ask(text):
            return []
        *lines, rest = text.split(b"\n")
        if len(lines) % 2 and not lines[-1].strip():
            lines.pop()
        elif len(lines) % 2 and not lines[0]:
            del lines[0]
        if rest or len(lines) % 2:
            return []
        try:
            return [self._item(header, body) for header, body in zip(lines[::2], lines[1::2], strict=True)]
        except _json.MALFORMED:
            return []

    def _item(self, header: bytes, body: bytes) -> _Item:
        self._admission.services.pool.pause()
        header = header.strip() or b"{}"
        query = item_query(self.in_url, _json.read_object(header), _json.read_object(body))
        if self.templates:
            return _Item(b"%b\n%b\n" % (header, body), template=query)
        try:
            found = self._admission.classify(self._call, query)
        except BadRequest as error:
            return _Item(b"", error)
        lines = b"%b\n%b\n" % (header, _json.encode(found.query.body) if found.edited else body)
        return _Item(lines, found.plan, found.edited, found=found)

    async def _rendered(self, item: _Item) -> _Item:
        if item.template is None:
            return item
        if not takes_templates(self._admission, item.template):
            return _Item(item.lines, template=item.template, found=not_rendered(self._admission, item.template))
        try:
            found = await classify_template(self._admission, self._call, item.template)
        except BadRequest as error:
            return _Item(b"", error)
        if not found.edited:
            return _Item(item.lines, found.plan, template=item.template, found=found)
        # It must not be rendered again: it has users' text in it.
        return _Item(as_request(found.query)[1], found.plan, edited=True, found=found)

    async def _search(self, items: Sequence[_Item]) -> Result:
        began = time.monotonic()
        at_once = min(whole(self.in_url.params.get("max_concurrent_searches")) or _ITEMS_AT_ONCE, _ITEMS_AT_ONCE)
        at_once = min(at_once, self._admission.services.limits.max_concurrent)
        diversified = together((self._diversified(item) for item in items if item.plan), at_once=at_once)
        try:
            own, others = map(iter, await together([diversified, self._ask([i for i in items if not i.plan])]))
        except _AllFailed as failure:
            raise failure.error from None
        responses = [next(own if item.plan else others) for item in items]
        return Result({"took": round((time.monotonic() - began) * 1000), "responses": responses}, self._headers)

    async def _diversified(self, item: _Item) -> Object:
        if not isinstance(item.plan, Plan):
            assert item.plan is not None
            return error_document(item.plan)
        try:
            if not self._admission.admits(self._call, item.plan):
                return (await self._ask([item]))[0]
            result, _ = await self._admission.run(self._call, item.plan, partial(self._ordinary, item))
        except ProxyError as error:
            if error.status == 401 or isinstance(error, Unreachable | TooLarge):
                raise _AllFailed(error) from None
            return error_document(error)
        self._headers = result.headers
        return result.document | {"status": 200}

    async def _ordinary(self, item: _Item) -> Result:
        response = (await self._ask([item]))[0]
        if "error" in response:
            raise Refused(Reply(_json.plain(response.get("status", 500)), self._headers, _json.encode(response)))
        return Result(response, self._headers)

    async def _ask(self, items: Sequence[_Item]) -> list[Object]:
        searches = self._send("_msearch", [item for item in items if not item.template])
        templates = self._send("_msearch/template", [item for item in items if item.template])
        plain, templated = map(iter, await both(searches, templates))
        return [next(templated if item.template else plain) for item in items]

    async def _send(self, endpoint: str, items: Sequence[_Item]) -> list[Object]:
        if not items:
            return []
        try:
            body = b"".join(item.lines for item in items)
            method, target = self._call.method, self.in_url.target(endpoint)
            result = Result.of(await self._call.client.ask(method, target, body))
            responses = [_json.members(response) for response in _json.items(result.document.get("responses", []))]
            if len(responses) != len(items):
                raise BadGateway(f"the cluster answered {len(responses)} of {len(items)} searches")
        except ProxyError as error:
            raise _AllFailed(error) from None
        self._headers = result.headers
        return responses
