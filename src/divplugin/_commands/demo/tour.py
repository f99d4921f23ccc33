"""The steps of the demo: an engine, sample text, the proxy, one search before and after, and one for the guard."""

import json
import shlex
import shutil
import sys
import time
from contextlib import ExitStack
from functools import partial
from typing import NoReturn
from urllib.parse import urlencode

import yaml
from elasticsearch import ApiError, Elasticsearch, TransportError, helpers

from divplugin._commands.demo import docstrings, report
from divplugin._launcher.distribution import ELASTICSEARCH_8
from divplugin._launcher.errors import SetupError
from divplugin._launcher.guarded import Folder, Process
from divplugin._launcher.loopback import HOST, answers, free_port, wait_until
from divplugin._launcher.node import Node
from divplugin._launcher.progress import step

INDEX = "python-docs"
WORDS = "severity log message"
TWO_LEVELS = "log message with severity ERROR or WARNING"
THRESHOLD = 0.5
KEEP_APART = ["query", "negation"]
_QUERY = {"match": {"body": WORDS}}


class Tour:
    """Starts everything. Closing `stack` stops it all again, also when starting failed half way."""

    def __init__(self, stack: ExitStack) -> None:
        self._stack = stack
        self._node = stack.enter_context(Node(ELASTICSEARCH_8))
        self._port = free_port()
        self._url = f"http://{HOST}:{self._port}"
        self._proxy = self._launch_proxy()
        try:
            self._load()
            with step("Starting the proxy"):
                wait_until(lambda: answers(self._port, "/_divplugin/health"), "The proxy", self._proxy)
            self._plain = self._client(self._node.url).search(index=INDEX, query=_QUERY).body
            search = partial(self._client(self._url).search, index=INDEX)
            self._diversified = search(query=_QUERY).body
            two_levels = {"query": {"match": {"body": TWO_LEVELS}}, "size": 3}
            self._guarded = search(body=two_levels).body
            self._unguarded = search(body=two_levels | {"ext": {"diversify": {"keep_apart": []}}}).body
        except (ApiError, TransportError, helpers.BulkIndexError) as error:
            raise SetupError(f"A request of the demo failed: {error}") from error

    def describe(self) -> str:
        width = min(max(shutil.get_terminal_size((120, 24)).columns, 60), 160)
        body = {"query": _QUERY, "_source": ["title"], "ext": {"diversify": {"threshold": THRESHOLD}}}
        curl = ["curl", f"{self._url}/{INDEX}/_search?pretty", "-H", "Content-Type: application/json"]
        page = {"index": INDEX, "field": "body", "q": WORDS, "threshold": THRESHOLD, "keep_apart": ",".join(KEEP_APART)}
        return (
            f'\n"{WORDS}" in the docstrings of Python\'s standard library, at threshold {THRESHOLD}\n\n'
            f"{report.before_and_after(self._plain, self._diversified, width)}\n\n"
            f"{report.proof(self._diversified)}\n\n"
            f"A near-copy can be the answer, so the demo's entry has keep_apart: [{', '.join(KEEP_APART)}].\n"
            f'"{TWO_LEVELS}" through divplugin\n\n'
            f"{report.guard_at_work(self._unguarded, self._guarded, width)}\n\n"
            f"Try other words and thresholds:\n\n  {shlex.join([*curl, '-d', json.dumps(body)])}\n\n"
            f"or in a browser: {self._url}/_divplugin/?{urlencode(page, safe=',')}\n"
            f"Elasticsearch itself is at {self._node.url}\n"
        )

    def serve(self) -> NoReturn:
        """Wait until interrupted, or until one of the two servers stops."""
        while True:
            for name, process in (("Elasticsearch", self._node.process), ("The proxy", self._proxy)):
                if process is not None and process.status is not None:
                    raise SetupError(f"{name} has stopped. It said:\n{process.output()}")
            time.sleep(0.5)

    def _client(self, url: str) -> Elasticsearch:
        return self._stack.enter_context(Elasticsearch(url, request_timeout=120))

    def _launch_proxy(self) -> Process:
        folder = Folder()
        self._stack.callback(folder.remove)
        config = {
            "listen": f"{HOST}:{self._port}",
            "upstream": {"hosts": [self._node.url]},
            "indices": {INDEX: {"fields": "body", "threshold": THRESHOLD, "keep_apart": KEEP_APART}},
        }
        file = folder.path / "divplugin.yml"
        file.write_text(yaml.safe_dump(config))
        command = [sys.executable, "-P", "-m", "divplugin", "serve", "--config", str(file)]
        proxy = Process(command, folder.path / "proxy.log", holding=[folder.lease], grace=3)
        self._stack.callback(proxy.stop)
        return proxy

    def _load(self) -> None:
        client = self._client(self._node.url)
        with step("Indexing the docstrings of Python's standard library"):
            texts = docstrings.standard_library()
            if not texts:
                raise SetupError(
                    "This Python has no source files for its standard library, so there is no sample text."
                )
            mappings = {"properties": {"title": {"type": "text"}, "body": {"type": "text"}}}
            client.indices.create(index=INDEX, mappings=mappings, settings={"number_of_replicas": 0})
            actions = ({"_index": INDEX, "_id": name, "title": name, "body": text} for name, text in texts.items())
            helpers.bulk(client, actions, chunk_size=2000)
            client.indices.refresh(index=INDEX)
