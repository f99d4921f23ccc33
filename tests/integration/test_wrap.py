"""`divplugin.wrap` on the official clients: their types, exceptions, options, threads and processes."""

import asyncio
import contextvars
import gc
import importlib
import json
import logging
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from types import MappingProxyType

import opensearchpy
import pytest

import divplugin
from divplugin._launcher.loopback import HOST, free_port
from tests.support.corpus import BY_BODY, BY_RANK, ask, ids, others, status
from tests.support.metrics import eventually
from tests.support.tap import Tap
from tests.support.watched import endpoint
from tests.support.wrapped import ENGINES, KINDS, Clients

pytestmark = [pytest.mark.engines(*ENGINES), pytest.mark.full_except("es8")]

PAGE, COPIES = ["copy-0", *others(0, 9)], [f"copy-{n}" for n in range(10)]
RANKED, ENTRIES = {"query": BY_RANK}, {"auto-*": BY_BODY}
SYNC = pytest.mark.parametrize("clients", ["sync"], indirect=True)


@pytest.fixture(params=KINDS)
def clients(request, engine):
    with Clients(engine, request.param) as made:
        yield made


def search(clients, client, index, body=RANKED, **options):
    """`options` are for this call alone, and go where each client takes them."""
    if clients.library is not opensearchpy:
        client, options = client.options(**options), {}
    return clients.finish(client.search(index=index, body=body, **options))


def own_threads():
    return {thread for thread in threading.enumerate() if thread.name.startswith("divplugin")}


def test_the_page_and_its_type_are_those_of_the_client_through_the_proxy(clients, proxy, auto_flood):
    original = clients.plain()
    wrapped, body = clients.wrap(original, ENTRIES), RANKED | {"aggs": {"groups": {"terms": {"field": "group"}}}}
    ours, theirs = (search(clients, client, auto_flood, body) for client in (wrapped, clients.plain(proxy.url)))
    assert (type(wrapped), type(ours), ids(ours), status(ours)) == (type(original), type(theirs), PAGE, "optimal")
    assert dict(ours, took=0) == dict(theirs, took=0)
    assert ids(search(clients, original, auto_flood)) == COPIES
    assert clients.finish(wrapped.count(index=auto_flood))["count"] == 220


def test_msearch_and_a_search_that_asks(clients, flood, auto_flood):
    lines = [
        {"index": flood},
        RANKED,
        {"index": flood},
        ask(),
        {"index": "missing"},
        ask(),
        {"index": auto_flood},
        RANKED,
    ]
    plain, asked, missing, by_entry = clients.finish(clients.wrap(None, ENTRIES).msearch(body=lines))["responses"]
    assert (ids(plain), ids(asked), missing["status"], ids(by_entry)) == (COPIES, PAGE, 404, PAGE)
    assert ids(search(clients, clients.wrap(), flood, ask({"enabled": False}))) == COPIES


@pytest.mark.parametrize("body", [ask({"treshold": 1}), ask(query={"nonsense": {}}), ask(size=20_000, **{"from": 1})])
def test_an_error_is_the_exception_that_the_proxy_would_cause(clients, proxy, flood, body):
    errors = []
    for client, index in [(c, i) for c in (clients.wrap(), clients.plain(proxy.url)) for i in (flood, "missing")]:
        with pytest.raises(Exception, match="exception") as raised:
            search(clients, client, index, body)
        errors.append((type(raised.value), str(raised.value), raised.value.status_code, raised.value.info))
    assert errors[:2] == errors[2:]


def test_a_status_can_be_ignored(clients):
    option = "ignore" if clients.library is opensearchpy else "ignore_status"
    assert search(clients, clients.wrap(), "missing", ask(), **{option: 404})["status"] == 404


def test_a_failure_to_diversify_is_the_clients_own_warning(clients, auto_flood):
    category = getattr(clients.library, "OpenSearchWarning", None) or clients.library.ElasticsearchWarning
    with pytest.warns(category, match="not diversified.*bdoy"):
        reply = search(clients, clients.wrap(None, {"auto-*": {"fields": "bdoy"}}), auto_flood)
    assert (ids(reply), status(reply)) == (COPIES, "error")


def test_no_node_and_a_time_out_are_the_clients_own_exceptions(clients, tap, flood):
    with pytest.raises(clients.library.ConnectionError):
        search(clients, clients.wrap(clients.plain(f"http://{HOST}:{free_port()}", max_retries=0)), flood, ask())
    tap.intercept = lambda request: Tap.STALL if endpoint(request) == "_search" else None
    with pytest.raises(clients.library.ConnectionTimeout):
        search(clients, clients.wrap(clients.plain(tap.url, max_retries=0)), flood, ask(), request_timeout=0.2)


@pytest.mark.filterwarnings("ignore:not diversified")
def test_a_side_request_that_stalls_costs_the_deadline_and_not_the_clients_time_out(clients, tap, flood):
    tap.intercept = lambda request: Tap.STALL if b'"pit":{' in request.body else None
    wrapped = clients.wrap(clients.plain(tap.url, max_retries=0), limits={"timeout": "300ms"})
    reply = search(clients, wrapped, flood, ask(), request_timeout=60)
    assert (ids(reply), status(reply)) == (["copy-0"], "timeout")
    tap.intercept = None
    tap.hang_up()


def test_every_request_has_the_clients_headers_and_its_retries(clients, tap, flood):
    refused = set()

    def refuse_each_once(request):
        if endpoint(request) in ("_search", "_field_caps") and (request.path, request.body) not in refused:
            refused.add((request.path, request.body))
            return 503, {}, {"error": {"type": "unavailable", "reason": "not now"}, "status": 503}

    tap.intercept = refuse_each_once
    wrapped = clients.wrap(clients.plain(tap.url, headers={"x-tenant": "t"}, http_compress=False))
    reply = search(clients, wrapped, flood, ask(), headers={"x-call": "c"}, api_key=("id", "key"))
    assert (ids(reply), status(reply)) == (PAGE, "optimal")
    sent = {
        tuple(request.headers[name] for name in ("x-tenant", "x-call", "authorization")) for request in tap.requests
    }
    assert sent == {("t", "c", "ApiKey aWQ6a2V5")}


def asks_for_fields(tap, searching):
    tap.requests.clear()
    assert ids(searching()) == PAGE
    return "_field_caps" in map(endpoint, tap.requests)


def test_callers_are_told_apart_by_what_one_call_gives(clients, tap, flood):
    wrapped = clients.wrap(clients.plain(tap.url))
    clients.finish(wrapped.count(index=flood))
    callers = [{"api_key": ("a", "a")}, {"api_key": ("b", "b")}, {"headers": {"x-user": "c"}}, {}]
    asked = [asks_for_fields(tap, lambda c=c: search(clients, wrapped, flood, ask(), **c)) for c in callers * 2]
    assert asked == [True] * 4 + [False] * 4


@SYNC
@pytest.mark.engines("os2", "os3")
def test_and_by_credentials_that_the_connection_adds(clients, tap, flood):
    changed = clients.wrap(clients.plain(tap.url, http_auth=("a", "a")))
    assert [asks_for_fields(tap, lambda: changed.search(index=flood, body=ask())) for _ in "12"] == [True, False]
    changed.transport.get_connection().headers["authorization"] = "Bearer another"
    assert asks_for_fields(tap, lambda: changed.search(index=flood, body=ask()))

    user = contextvars.ContextVar("user")
    signed = clients.wrap(clients.plain(tap.url, http_auth=lambda *_: {"x-user": user.get()}))
    for name in "ab":
        user.set(name)
        assert asks_for_fields(tap, lambda: signed.search(index=flood, body=ask()))
        assert {request.headers["x-user"] for request in tap.requests} == {name}


@SYNC
def test_a_transport_that_is_watched_or_compresses_or_uses_requests(clients, flood):
    of_opensearch = {"connection_class": opensearchpy.RequestsHttpConnection}
    original = clients.plain(
        http_compress=True, **of_opensearch if clients.library is opensearchpy else {"node_class": "requests"}
    )
    wrapped, perform, seen = clients.wrap(original), original.transport.perform_request, []
    assert ids(wrapped.search(index=flood, body=ask())) == PAGE
    original.transport.perform_request = lambda *args, **options: seen.append(args) or perform(*args, **options)
    assert ids(wrapped.search(index=flood, body=ask())) == PAGE
    assert seen


def test_the_dsl(clients, auto_flood):
    library, wrapped = clients.library, clients.wrap(None, ENTRIES)
    dsl = library if library is opensearchpy else importlib.import_module(f"{library.__name__}.dsl")
    kind = dsl.Search
    if clients.is_async:
        kind = (importlib.import_module("opensearchpy._async.helpers.search") if dsl is library else dsl).AsyncSearch
    found = clients.finish(kind(using=wrapped, index=auto_flood).update_from_dict(RANKED)[:3].execute())
    assert [hit.meta.id for hit in found] == PAGE[:3]


def test_a_report_is_logged_after_the_engines_own_reply(clients, auto_flood, caplog):
    caplog.set_level(logging.INFO, "divplugin")
    wrapped = clients.wrap(None, {"auto-*": BY_BODY | {"mode": "report"}})
    reply = search(clients, wrapped, auto_flood)
    assert (ids(reply), "ext" in reply) == (COPIES, False)
    if clients.library is not opensearchpy:
        assert reply.meta.headers["X-Divplugin-Skipped"] == "report"
    clients.finish(wrapped.close())
    (record,) = (record for record in caplog.records if getattr(record, "event", "") == "would_change")
    assert record.details["hidden"] == dict.fromkeys(COPIES[1:], "copy-0")
    assert "copy-9" in record.getMessage()


@pytest.mark.filterwarnings("ignore:not diversified")
def test_limits_hold(clients, flood):
    assert status(search(clients, clients.wrap(limits={"max_depth": 50}), flood, ask())) == "max_depth"
    small = clients.wrap(limits=MappingProxyType({"max_body": "100b"}))
    assert ids(search(clients, small, flood, ask())) == COPIES
    with pytest.raises(Exception, match="max_body") as raised:
        search(clients, small, flood, ask({"on_error": "fail"}))
    assert raised.value.status_code == 413


@SYNC
@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"indices": {"a": {"fields": "b", "treshold": 1}}}, "threshold"),
        ({"indices": ["a"]}, "indices.*mapping"),
        ({"limits": {"timeout": "soon"}}, "limits.timeout"),
        ({"limits": {"drain": "5s"}}, "limits.drain.*remove"),
        ({"cache": {"ttl": -1}}, "cache.ttl"),
    ],
)
def test_a_bad_setting_is_named_at_once(clients, settings, cause):
    with pytest.raises(ValueError, match=cause):
        clients.wrap(**settings)


def test_what_is_no_client_is_refused():
    with pytest.raises(ValueError, match=r"not builtins\.str"):
        divplugin.wrap("a URL")


@SYNC
def test_wrapping_again_replaces_the_settings(clients, flood, auto_flood):
    twice = clients.wrap(clients.wrap(None, ENTRIES), {flood: BY_BODY})
    assert [ids(search(clients, twice, index)) for index in (flood, auto_flood)] == [PAGE, COPIES]


def test_it_is_shared_and_close_leaves_no_thread(clients, auto_flood):
    before, wrapped = own_threads(), clients.wrap(None, ENTRIES)

    async def at_once():
        bodies = [RANKED | {"size": size} for size in range(1, 9)]
        if clients.is_async:
            return await asyncio.gather(*(wrapped.search(index=auto_flood, body=body) for body in bodies))
        # A sync client is called from threads, and from inside this running loop.
        with ThreadPoolExecutor(4) as threads:
            replies = threads.map(lambda body: wrapped.search(index=auto_flood, body=body), bodies[1:])
            return [wrapped.search(index=auto_flood, body=bodies[0]), *replies]

    assert [ids(reply) for reply in clients.finish(at_once())] == [PAGE[:size] for size in range(1, 9)]
    assert own_threads() - before
    clients.finish(wrapped.close())
    assert own_threads() <= before


@SYNC
def test_a_wrapped_client_that_is_dropped_leaves_no_thread(clients, flood):
    before = own_threads()
    assert ids(divplugin.wrap(clients.plain()).search(index=flood, body=ask())) == PAGE
    eventually(lambda: (gc.collect(), own_threads() <= before)[1])
    assert own_threads() <= before


PROGRAM = """
import asyncio, json, os, signal, sys, threading, threadpoolctl, divplugin, {module} as library

def settings():
    threads = [pool["num_threads"] for pool in threadpoolctl.threadpool_info()]
    return threads, asyncio.get_event_loop_policy(), [signal.getsignal(s) for s in (1, 2, 15)], dict(os.environ)

def page():
    return [hit["_id"] for hit in client.search(index=sys.argv[2], body=json.loads(sys.argv[3]))["hits"]["hits"]]

before, client = settings(), divplugin.wrap(library.{name}([sys.argv[1]]))
first = page()
if not os.fork():
    signal.alarm(30)
    status = page() != first
    client.close()
    os._exit(status)
child, is_unchanged = os.wait()[1], settings() == before

def after_the_main_thread():
    threading.main_thread().join()
    print(json.dumps([first, child, page(), is_unchanged]))

threading.Thread(target=after_the_main_thread).start()
"""


@SYNC
@pytest.mark.full
def test_it_works_after_fork_changes_no_setting_and_lets_the_process_end(clients, engine, flood):
    code = PROGRAM.format(module=clients.library.__name__, name="OpenSearch" if engine.opensearch else "Elasticsearch")
    command = [sys.executable, "-c", code, engine.url, flood, json.dumps(ask())]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stderr) == (0, "")
    assert json.loads(done.stdout) == [PAGE, 0, PAGE, True]
