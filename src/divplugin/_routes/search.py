"""`_search` and `_search/template`."""

from functools import partial

from msgspec.structs import replace
from multidict import CIMultiDict

from divplugin import _json
from divplugin._cluster.transport.client import Reply
from divplugin._errors import BadRequest
from divplugin._request.classify import Classified, classify, lack_of, unread
from divplugin._request.query import Query
from divplugin._routes.call import Relay
from divplugin._routes.replies import PRESENTATION, document_reply, for_the_engine, reply_format
from divplugin._routes.route import Route, may_ask
from divplugin._routes.templates import classify_template, not_rendered, takes_templates
from divplugin._search.result import Result


class Search(Route):
    def leave_unread(self) -> None:
        self._admission.leave_unread(self._call, self.in_url)

    async def answer(self, text: bytes) -> Reply | Relay:
        query = replace(self.in_url, params=for_the_engine(self._call.params))
        if not text and "source" in query.params:
            text, query = self._text_in_url(), self.in_url
            if not text:
                self.leave_unread()
                return Relay()
        found = await self._admission.parse(text, partial(self._classify, query, text))
        return await self._answer(found, (query.target(), text))

    def _classify(self, query: Query, text: bytes) -> Classified:
        entry = self._admission.settings.entry_for(query.expression)
        if not (entry and entry.enabled) and not may_ask(text):
            return Classified(query, skip=lack_of(entry))
        try:
            body = _json.read_object(text) if text else {}
        except _json.MALFORMED as error:
            if isinstance(error, RecursionError) and b'"diversify"' in text:
                raise BadRequest("the body is nested too deeply") from None
            # The engine says best what is wrong with it.
            return unread(query, entry, asks=b'"diversify"' in text)
        return classify(replace(query, body=body), entry, smile=reply_format(self._call) == "smile")

    async def _answer(self, found: Classified, own: tuple[str, bytes], *, with_status: bool = False) -> Reply | Relay:
        """`own` is the target and the body that the client sent. An error in those points at the client's own line.

        OpenSearch answers a template `with_status` in the body.
        """
        admission, call, query = self._admission, self._call, found.query
        admission.leave(call, found)
        if found.plan is None or not admission.admits(call, found.plan):
            if not found.edited:
                return Relay()
            shown = {name: value for name in PRESENTATION if (value := call.params.get(name)) is not None}
            return call.with_body(_json.encode(query.body), "json", query.target(params=query.params.plus(shown)))

        async def ordinary() -> Result:
            target, body = (query.target(), _json.encode(query.body)) if found.edited else own
            return Result.of(await call.client.ask(call.method, target, body or None))

        result, report = await admission.run(call, found.plan, ordinary)
        headers = CIMultiDict(result.headers)
        headers["X-Divplugin-Status"] = report.reason or "optimal"
        document = result.document | {"status": 200} if with_status else result.document
        return await document_reply(call, Result(document, headers), admission.services.pool)


class TemplateSearch(Search):
    @property
    def wants_body(self) -> bool:
        return takes_templates(self._admission, self.in_url)

    def leave_unread(self) -> None:
        self._admission.leave(self._call, not_rendered(self._admission, self.in_url))

    async def answer(self, text: bytes) -> Reply | Relay:
        admission, query, text = self._admission, self.in_url, text or self._text_in_url()
        try:
            body = await admission.parse(text, partial(_json.read_object, text))
        except _json.MALFORMED:
            found = not_rendered(admission, query)
        else:
            found = await classify_template(admission, self._call, replace(query, body=body))
        own = query.target("_search/template"), text
        return await self._answer(found, own, with_status=self._call.client.opensearch)
