"""The official client of each engine, sync and async, through the real proxy."""

import asyncio
import inspect

import elasticsearch
import elasticsearch.helpers
import elasticsearch9
import elasticsearch9.helpers
import opensearchpy
import opensearchpy.helpers
import pytest

from tests.support.indices import unique_name

# B scores highest but is similar to both A and C, which are not similar to each other and total more.
PATH = {
    name: {"body": " ".join(f"w{number}" for number in range(first, first + 10)), "points": points}
    for name, first, points in [("A", 1, 7), ("B", 3, 10), ("C", 5, 7)]
}
PLAIN = {"size": 2, "query": {"function_score": {"field_value_factor": {"field": "points"}}}}
DIVERSIFIED = {**PLAIN, "ext": {"diversify": {"fields": "body", "weighting": "none"}}}


class Client:
    """One face for the six clients: `finish` gives the result of a call, whether or not it has to be awaited."""

    def __init__(self, engine, asynchronous, runner, url, options):
        self._runner = runner
        self._prefix = "async_" if asynchronous else ""
        if engine.opensearch:
            self.library, name, self.api_error = opensearchpy, "OpenSearch", opensearchpy.RequestError
        else:
            self.library = elasticsearch9 if engine.major >= 9 else elasticsearch
            name, self.api_error = "Elasticsearch", self.library.BadRequestError

        async def make():  # an async client that sniffs needs a running loop
            return getattr(self.library, f"Async{name}" if asynchronous else name)([url], **options)

        self.api = runner.run(make())

    def finish(self, result):
        async def complete():
            if inspect.isasyncgen(result):
                return [item async for item in result]
            if inspect.isgenerator(result):
                return list(result)
            return await result if inspect.isawaitable(result) else result

        return self._runner.run(complete())

    def search(self, index, body):
        return self.finish(self.api.search(index=index, body=body))

    def helper(self, name, *args, **options):
        return self.finish(getattr(self.library.helpers, self._prefix + name)(self.api, *args, **options))


@pytest.fixture(params=["sync", "async"])
def connect(request, engine, proxy):
    clients = []
    with asyncio.Runner() as runner:

        def make(**options):
            clients.append(Client(engine, request.param == "async", runner, proxy.url, options))
            return clients[-1]

        yield make
        for client in clients:
            client.finish(client.api.close())


@pytest.fixture(scope="session")
def path_index(make_index):
    return make_index(PATH)


def ids(reply):
    return [hit["_id"] for hit in reply["hits"]["hits"]]


@pytest.mark.parametrize("compress", [False, True], ids=["identity", "gzip"])
def test_a_diversified_search_is_accepted_as_the_first_call(connect, path_index, compress):
    reply = connect(http_compress=compress).search(path_index, DIVERSIFIED)
    assert ids(reply) == ["A", "C"]
    assert reply["ext"]["diversify"]["optimal"] is True
    assert reply["ext"]["diversify"]["score"] == 14


def test_an_entry_diversifies_the_search_of_an_unchanged_application(connect, make_index, path_index):
    client = connect()
    assert ids(client.search(path_index, PLAIN)) == ["B", "A"]
    assert ids(client.search(make_index(PATH, prefix="auto"), PLAIN)) == ["A", "C"]


def test_an_error_of_the_proxy_is_an_api_error_even_on_the_first_call(connect, path_index):
    client = connect()
    with pytest.raises(client.api_error, match="threshold") as raised:
        client.search(path_index, {**PLAIN, "ext": {"diversify": {"fields": "body", "treshold": 0.5}}})
    assert raised.value.status_code == 400
    assert ids(client.search(path_index, DIVERSIFIED)) == ["A", "C"]


def test_a_missing_index_is_the_engines_own_error(connect):
    client = connect()
    with pytest.raises(client.library.NotFoundError, match="index_not_found_exception"):
        client.search(unique_name("missing"), DIVERSIFIED)


@pytest.mark.parametrize("compress", [False, True], ids=["identity", "gzip"])
def test_msearch_keeps_order_and_statuses(connect, path_index, compress):
    client = connect(http_compress=compress)
    lines = [{"index": path_index}, PLAIN, {"index": path_index}, DIVERSIFIED, {"index": unique_name("missing")}, PLAIN]
    plain, diversified, missing = client.finish(client.api.msearch(body=lines))["responses"]
    assert (plain["status"], ids(plain)) == (200, ["B", "A"])
    assert (diversified["status"], ids(diversified)) == (200, ["A", "C"])
    assert (missing["status"], missing["error"]["type"]) == (404, "index_not_found_exception")


@pytest.mark.parametrize("compress", [False, True], ids=["identity", "gzip"])
def test_the_bulk_and_scan_helpers_lose_nothing_where_an_entry_applies(connect, make_index, compress):
    client = connect(http_compress=compress)
    index = make_index([], prefix="auto")
    sources = {str(number): {"body": "всегда the same words", "number": number} for number in range(250)}
    actions = [{"_index": index, "_id": name, "_source": source} for name, source in sources.items()]
    assert client.helper("bulk", actions, chunk_size=100, refresh=True) == (250, [])
    scanned = client.helper("scan", index=index, size=60)
    assert len(scanned) == 250
    assert {hit["_id"]: hit["_source"] for hit in scanned} == sources


def times_sniffed(engine):
    nodes = engine.http.ok("GET", "/_nodes/usage")["nodes"]
    return sum(node["rest_actions"].get("nodes_info_action", 0) for node in nodes.values())


def test_a_client_that_sniffs_on_start_still_reaches_the_proxy(connect, engine, path_index):
    before = times_sniffed(engine)
    client = connect(sniff_on_start=True)
    # The engine refuses ext.diversify. Clients take their nodes in turn, so a few searches would find any way to it.
    for _ in range(4):
        assert ids(client.search(path_index, DIVERSIFIED)) == ["A", "C"]
    assert times_sniffed(engine) > before
