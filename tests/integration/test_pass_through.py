"""What is not a diversified search reaches the engine as it was sent, and so do the caller's headers."""

import gzip
import json
import socket
from urllib.parse import urlsplit

import pytest

from tests.support.corpus import ask, ids
from tests.support.http import Http, ndjson

pytestmark = pytest.mark.full_except("es8")


@pytest.fixture
def tapped(start_proxy, tap):
    proxy = start_proxy(upstream={"hosts": [tap.url]})
    tap.requests.clear()
    return proxy


def test_the_engine_sees_the_same_bytes(tapped, tap, make_index):
    index, body = make_index([]), gzip.compress(b'{ "a" : 1.10 }')
    target = f"/{index}/_doc/a%2Fb%2Cc%2Bd%25?refresh&routing=%7Ea+b%20c"
    headers = {"Content-Encoding": "gzip", "X-Custom": "kept", "Connection": "X-Hop", "X-Hop": "dropped"}
    assert tapped.http.put(target, body, headers).status == 201
    assert tapped.http.ok("GET", target)["_id"] == "a/b,c+d%"
    put, get = tap.requests
    assert (put.method, put.path, put.body, get.path) == ("PUT", target, body, target)
    assert set(put.headers) == {"Host", "Content-Type", "Content-Length", "Content-Encoding", "X-Custom"}
    assert set(get.headers) == {"Host"}


def test_an_untouched_search_keeps_its_method_and_bytes(tapped, tap, engine, flood):
    body = b'{"query" : {"match":{"body":"diversify w1"}} /* note */ }'
    response = tapped.http.get(f"/{flood}/_search?filter_path=hits", body, {"Accept-Encoding": "gzip"})
    assert [(request.method, request.body) for request in tap.requests] == [("GET", body)]
    assert (
        response.body == engine.http.get(f"/{flood}/_search?filter_path=hits", body, {"Accept-Encoding": "gzip"}).body
    )


def test_head_returns_at_once_and_the_connection_lives_on(proxy, flood):
    http = Http(proxy.url, timeout=10)
    assert [http.request("HEAD", f"/{name}").status for name in (flood, "missing", flood)] == [200, 404, 200]
    assert http.ok("GET", f"/{flood}/_count")["count"] == 220


def test_headers_go_on_every_request_and_every_warning_comes_back(tapped, tap, flood):
    def warn(request):
        response = tap.relay(request)
        response.headers["Warning"] = f'299 engine "{request.path.split("?")[0].rsplit("/", 1)[1]}"'
        return response

    tap.intercept = warn
    sent = {"X-Opaque-Id": "trace", "Authorization": "Bearer token", "X-Unknown": "caf\xe9"}
    response = tapped.http.post(f"/{flood}/_search", ask({"weighting": "idf", "analyzer": "engine"}), sent)
    assert len(ids(response.json)) == 10
    assert len(tap.requests) > 6
    for request in tap.requests:
        assert {name: request.headers[name] for name in sent} == sent, request
    assert {'299 engine "_search"', '299 engine "_mtermvectors"'} <= set(response.headers.get_all("Warning"))
    assert response.headers["X-Opaque-Id"] == "trace"


def test_cookies_and_redirects_are_the_clients_business(tapped, tap):
    tap.intercept = lambda _: (302, [("Location", "/elsewhere"), ("Set-Cookie", "a=1"), ("Set-Cookie", "b=2")], b"")
    first, _ = tapped.http.get("/"), tapped.http.get("/")
    assert (first.status, first.headers.get_all("Set-Cookie")) == (302, ["a=1", "b=2"])
    assert [request.headers["Cookie"] for request in tap.requests] == [None, None]


def test_a_large_bulk_in_chunks_and_a_large_reply(proxy, make_index):
    index = make_index([], {"enabled": False})
    body = ndjson(line for n in range(3000) for line in ({"index": {"_id": n}}, {"text": "x" * 1000}))
    chunks = (body[at : at + 50_000] for at in range(0, len(body), 50_000))
    assert not proxy.http.ok("POST", f"/{index}/_bulk?refresh", chunks, {"Content-Type": "application/x-ndjson"})[
        "errors"
    ]
    assert sorted(map(int, ids(proxy.http.ok("GET", f"/{index}/_search?size=3000")))) == list(range(3000))


def test_a_script_named_search_is_not_a_search(tapped, tap):
    body = json.dumps(ask()).encode()
    tapped.http.post("/_scripts/_search", body)
    assert [request.body for request in tap.requests] == [body]


@pytest.mark.parametrize("path", ["/_nodes/_all/http", "/_nodes/http", "/_nodes/http,settings?flat_settings"])
def test_sniffing_clients_get_the_proxys_address(proxy, path):
    addresses = {node["http"]["publish_address"] for node in proxy.http.ok("GET", path)["nodes"].values()}
    assert addresses == {urlsplit(proxy.url).netloc}
    (node,) = proxy.http.ok("GET", path, headers={"Host": "search.example:8443"})["nodes"].values()
    assert node["http"]["publish_address"] == "search.example:8443"


def test_a_target_that_names_a_host_still_goes_to_the_cluster(tapped, tap, flood):
    with socket.create_server(("127.0.0.1", 0)) as other:
        assert tapped.http.get(f"http://127.0.0.1:{other.getsockname()[1]}/{flood}/_count").json["count"] == 220
    assert [request.path for request in tap.requests] == [f"/{flood}/_count"]


def test_hosts_may_have_a_path_prefix(start_proxy, tap, flood):
    def strip_prefix(request):
        request.path = request.path.removeprefix("/cluster") if request.path.startswith("/cluster/") else "/_nowhere"

    tap.intercept = strip_prefix
    reply = start_proxy(upstream={"hosts": [tap.url + "/cluster/"]}).http.ok("POST", f"/{flood}/_search", ask())
    assert reply["ext"]["diversify"]["optimal"]
