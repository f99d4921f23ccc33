"""Wrapped clients, and one of them dressed as a proxy so that the proxy's tests run through it."""

import asyncio
import inspect
import json
import warnings
from http.client import HTTPMessage
from urllib.parse import parse_qsl

import elasticsearch
import elasticsearch9
import opensearchpy

import divplugin
from tests.support.http import Http, Response

KINDS = ("sync", "async")
ENGINES = ("es8", "es9", "os2", "os3")


class Clients:
    """Makes an engine's official clients, and closes them. `finish` gives the result of a call of either kind."""

    def __init__(self, engine, kind):
        self.library = opensearchpy if engine.opensearch else elasticsearch9 if engine.major >= 9 else elasticsearch
        self.is_async = kind == "async"
        self._class = getattr(
            self.library, "Async" * self.is_async + ("OpenSearch" if engine.opensearch else "Elasticsearch")
        )
        self._url, self._runner, self._made = engine.url, asyncio.Runner(), []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for client in self._made:
            self.finish(client.close())
        self._runner.close()

    def plain(self, url=None, **options):
        self._made.append(self._class([url or self._url], **options))
        return self._made[-1]

    def wrap(self, client=None, *args, **settings):
        self._made.append(divplugin.wrap(client or self.plain(), *args, **settings))
        return self._made[-1]

    def finish(self, result):
        async def awaited():
            return await result

        return self._runner.run(awaited()) if inspect.isawaitable(result) else result


class AsProxy:
    """Has the `http` of a `Proxy`. `config` has some of `indices`, `limits` and `cache`."""

    def __init__(self, clients, config, url=None, **options):
        self.config = config
        self.http = _ThroughClient(clients, clients.wrap(clients.plain(url, max_retries=0, **options), **config))


class _ThroughClient(Http):
    def __init__(self, clients, client):
        super().__init__("")
        self._clients, self._client = clients, client

    def send(self, method, path, body, headers):
        send = self._by_opensearch if self._clients.library is opensearchpy else self._by_elasticsearch
        with warnings.catch_warnings(record=True) as warned:
            warnings.simplefilter("always")
            status, shown, document = send(method, path, body, {name.lower(): value for name, value in headers})
        message = HTTPMessage()
        for name, value in [*(("Warning", str(each.message)) for each in warned), *shown.items()]:
            message[name] = value
        del message["Content-Encoding"]
        return Response(message, json.dumps(document).encode(), status)

    def _by_elasticsearch(self, method, path, body, headers):
        headers = {"accept": "application/json"} | headers
        try:
            reply = self._clients.finish(self._client.perform_request(method, path, headers=headers, body=body))
        except self._clients.library.ApiError as error:
            reply = error
        return reply.meta.status, reply.meta.headers, reply.body

    def _by_opensearch(self, method, path, body, headers):
        """This client shows no headers, so the status is the one in the body."""
        path, _, query = path.partition("?")
        options = {"params": dict(parse_qsl(query, keep_blank_values=True)), "body": body, "headers": headers}
        try:
            reply = self._clients.finish(self._client.transport.perform_request(method, path, timeout=120, **options))
        except opensearchpy.TransportError as error:
            return error.status_code, {}, error.info
        report = reply.get("ext", {}).get("diversify")
        return 200, {"X-Divplugin-Status": report.get("reason", "optimal")} if report else {}, reply
