"""A cluster with security on, behind TLS from a private CA."""

import itertools
import os
import ssl
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
import yaml

from tests.support.corpus import FLOOD, MAPPINGS, PATH, ask, ids, others, reason_of, report, words
from tests.support.http import Http, basic_auth
from tests.support.indices import make_index, unique_name
from tests.support.proxy import Proxy

PAGE = ["copy-0", *others(0, 9)]
IDF = {"weighting": "idf"}
PASSWORD = "a-test-password"


@pytest.fixture(scope="module")
def upstream(secure_engine):
    return {"hosts": [secure_engine.url], "ca_certs": secure_engine.ca_path}


@pytest.fixture(scope="module")
def tls_files(secure_engine, tmp_path_factory):
    folder, certificate = tmp_path_factory.mktemp("tls"), secure_engine.ca.issue_cert("127.0.0.1")
    certificate.cert_chain_pems[0].write_to_path(folder / "cert.pem")
    certificate.private_key_pem.write_to_path(folder / "key.pem")
    return {"cert": str(folder / "cert.pem"), "key": str(folder / "key.pem")}


@pytest.fixture(scope="module")
def secure_proxy(upstream, tls_files):
    with Proxy({"upstream": upstream, "tls": tls_files}) as proxy:
        yield proxy


@pytest.fixture(scope="module")
def index(secure_engine):
    return make_index(secure_engine.http, FLOOD, MAPPINGS, shards=2)


@pytest.fixture(scope="module")
def reader(secure_engine, secure_proxy):
    """Makes a user who may only read these names, and gives that user's client of the proxy."""

    def make(*names, **rules):
        user = unique_name("user")
        secure_engine.add_user(user, PASSWORD, {"indices": [{"names": list(names), "privileges": ["read"], **rules}]})
        client = Http(secure_proxy.url, basic_auth(user, PASSWORD), secure_engine.ca_path)
        client.user = user
        return client

    return make


def page(http, index, body):
    reply = http.ok("POST", f"/{index}/_search", body)
    assert report(reply)["optimal"], report(reply)
    return ids(reply)


def test_a_user_with_only_read(reader, index, secure_proxy):
    http = reader(index)
    assert page(http, index, ask(IDF)) == PAGE
    assert http.put(f"/{index}/_doc/new", {}).status == 403
    assert http.post("/other/_search", ask()).status == 403
    assert PASSWORD not in secure_proxy.log()
    assert http.headers["Authorization"].split()[1] not in secure_proxy.log()


def test_an_api_key(secure_engine, secure_proxy, index):
    key = secure_engine.api_key({"indices": [{"names": [index], "privileges": ["read"]}]})
    assert page(Http(secure_proxy.url, key, secure_engine.ca_path), index, ask(IDF)) == PAGE


def test_the_proxy_adds_no_credentials(secure_engine, secure_proxy, reader, index):
    page(reader(index), index, ask())
    direct = Http(secure_engine.url, ca=secure_engine.ca_path).post(f"/{index}/_search", {})
    proxied = secure_proxy.http.post(f"/{index}/_search", ask())
    assert (proxied.status, proxied.json) == (401, direct.json)
    assert proxied.headers.get_all("WWW-Authenticate") == direct.headers.get_all("WWW-Authenticate")
    assert secure_proxy.http.ok("GET", "/_divplugin/health")["cluster"] == "reachable"


def test_a_user_with_rights_on_an_alias_only(secure_engine, reader, index):
    alias = unique_name("alias")
    secure_engine.http.ok("PUT", f"/{index}/_alias/{alias}")
    http = reader(alias)
    assert page(http, alias, ask(IDF)) == PAGE
    assert page(http, f"{alias}*", ask(IDF, _source=False)) == PAGE


def test_rights_only_on_an_alias_of_several_indices(secure_engine, reader, index):
    alias, other = unique_name("alias"), make_index(secure_engine.http, PATH, MAPPINGS)
    secure_engine.http.ok("PUT", f"/{index},{other}/_alias/{alias}")
    http = reader(alias)
    assert "grant [read]" in report(http.ok("POST", f"/{alias}/_search", ask()))["message"]
    assert page(http, alias, ask({"measure": "equal", "fields": "group"}, size=2)) == ["copy-0", "other-0"]


def test_a_document_that_a_user_may_not_see_hides_nothing(secure_engine, reader):
    index = make_index(secure_engine.http, PATH, MAPPINGS)
    everything, part = reader(index), reader(index, query='{"range": {"rank": {"lt": 10}}}')
    assert page(everything, index, ask(size=1)) == ["B"]
    reply = part.ok("POST", f"/{index}/_search", ask({"show_similar": 5, **IDF}, size=1))
    assert (ids(reply), report(reply)["examined"], report(reply)["hidden"]) == (["A"], 2, 0)


def test_a_field_that_a_user_may_not_see_shapes_nothing(secure_engine, reader):
    docs = [{"title": f"title{n}", "body": "the very same secret words", "rank": 2 - n} for n in range(2)]
    index = make_index(secure_engine.http, docs, MAPPINGS)
    everything, part = reader(index), reader(index, field_security={"grant": ["title", "rank"]})
    rule = {"fields": ["title", "body"]}
    with Proxy(
        {
            "upstream": {"hosts": [secure_engine.url], "verify_certs": False},
            "indices": {index: ask(rule)["ext"]["diversify"]},
        }
    ) as proxy:
        assert ids(proxy.http.ok("GET", f"/{index}/_search", headers=everything.headers)) == ["0"]
        assert ids(proxy.http.ok("GET", f"/{index}/_search", headers=part.headers)) == ["0", "1"]
    assert "[body]" in reason_of(part.post(f"/{index}/_search", ask(rule)))
    assert page(part, index, ask({"fields": "title", **IDF})) == ["0", "1"]


def test_a_user_with_only_read_gets_the_terms_of_the_fields_own_analyzer(secure_engine, reader):
    stopping = {"analysis": {"analyzer": {"default": {"type": "standard", "stopwords": ["a", "b", "c", "d"]}}}}
    docs = [{"body": f"a b c d only{n}", "rank": 2 - n} for n in range(2)]
    index = make_index(secure_engine.http, docs, MAPPINGS, stopping)
    http = reader(index)
    for view in ({}, {"_source": False}):
        pages = [page(http, index, ask({"analyzer": name}, **view)) for name in ("auto", "engine", "standard")]
        assert pages == [["0", "1"], ["0", "1"], ["0"]]


TEXT = {"type": "text"}
GUARDED = {
    "title": TEXT | {"copy_to": "all"},
    "secret": TEXT | {"copy_to": "all", "fields": {"sub": TEXT}},
    "all": TEXT,
    "secret_key": {"type": "keyword", "copy_to": "keys"},
    "key": {"type": "keyword", "copy_to": "keys"},
    "keys": {"type": "keyword", "ignore_above": 5},
    "parts": {"type": "nested", "properties": {"text": TEXT}},
    "rank": {"type": "float"},
}
# Each caller's privileges and rules.
CALLERS = {
    "everything": (["read", "view_index_metadata"], {}),
    "read": (["read"], {}),
    "some documents": (["read"], {"query": '{"range": {"rank": {"lt": 19}}}'}),
    "some fields": (["read", "view_index_metadata"], {"field_security": {"grant": ["*"], "except": ["secret*"]}}),
    "some fields, read": (["read"], {"field_security": {"grant": ["*"], "except": ["secret*"]}}),
    "a sub-field": (["read"], {"field_security": {"grant": ["rank", "title", "secret.sub"]}}),
}


@pytest.fixture(scope="module")
def callers(secure_engine):
    roles = {
        name: {"indices": [{"names": ["guarded-*"], "privileges": privileges, **rules}]}
        for name, (privileges, rules) in CALLERS.items()
    }
    return {name: secure_engine.api_key(role) for name, role in roles.items()}


@pytest.fixture(scope="module")
def sharing_proxy(upstream):
    with Proxy({"upstream": upstream, "cache": {"shared": True}}) as proxy:
        yield proxy


@pytest.mark.parametrize("first", ["everything", "some documents", "some fields", "a sub-field"])
def test_with_a_shared_cache_each_caller_gets_what_it_would_alone(
    secure_engine, secure_proxy, sharing_proxy, callers, first
):
    docs = [
        {
            "title": words(n, n + 3, "t"),
            "secret": words(1, 9, f"s{n % 2}x"),
            "parts": [{"text": words(n, n + 3, "p")}],
            "secret_key": f"s{n % 3}x, a long one",
            "key": f"long key {n}",
            "rank": 20 - n,
        }
        for n in range(8)
    ]
    index = make_index(secure_engine.http, docs, {"properties": GUARDED}, prefix="guarded")
    rules = [
        {"fields": fields, "analyzer": analyzer} | IDF
        for fields in ("title", "all", "secret.sub", ["title", "secret"], "parts.text")
        for analyzer in ("auto", "standard")
    ]
    rules.append({"measure": "equal", "fields": "keys"})

    def outcome(proxy, caller, body):
        response = proxy.http.post(f"/{index}/_search", body, callers[caller])
        return response.status, {key: value for key, value in response.json.items() if key != "took"}

    for rule, view in itertools.product(rules, [{"stored_fields": ["*"]}, {}, {"_source": False}]):
        body = ask(rule | {"threshold": 0.1, "show_similar": 9}, **view)
        for caller in (first, *CALLERS):
            shared = outcome(sharing_proxy, caller, body)
            assert shared == outcome(secure_proxy, caller, body), (caller, body)
            assert "fields" not in caller or "s0x" not in str(shared)
            assert caller not in ("everything", "read") or report(shared[1])["optimal"]


def test_a_certificate_that_is_not_trusted_says_what_to_set(secure_engine):
    with Proxy({"upstream": {"hosts": [secure_engine.url]}}) as proxy:
        response = proxy.http.get("/_cluster/health")
    assert (response.status, "ca_certs" in reason_of(response)) == (502, True)


def test_a_client_certificate_is_presented(secure_engine, tls_files):
    """The engine only offers to take one, so a server that demands it, and answers 501 to all, stands in."""
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=secure_engine.ca_path)
    context.load_cert_chain(tls_files["cert"], tls_files["key"])
    context.verify_mode = ssl.CERT_REQUIRED
    with HTTPServer(("127.0.0.1", 0), BaseHTTPRequestHandler) as server:
        server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        upstream = {"hosts": [f"https://127.0.0.1:{server.server_port}"], "ca_certs": secure_engine.ca_path}
        certificate = {"client_cert": tls_files["cert"], "client_key": tls_files["key"]}
        for given, status in (({}, 502), (certificate, 501)):
            with Proxy({"upstream": upstream | given}) as proxy:
                assert proxy.http.get("/_cluster/health").status == status
        server.shutdown()


def test_check_takes_credentials(secure_engine, upstream, reader, index, tmp_path):
    file, user = tmp_path / "divplugin.yml", reader(index).user
    file.write_text(yaml.safe_dump({"upstream": upstream, "indices": {index: {"fields": "body"}}}))

    def check(*flags, **variables):
        command = [sys.executable, "-m", "divplugin", "check", "--config", file, *flags]
        return subprocess.run(command, env=os.environ | variables, capture_output=True, text=True, timeout=120)

    refused = check()
    assert (refused.returncode, "--user" in refused.stdout) == (1, True)
    assert check("--user", f"{user}:{PASSWORD}").returncode == 0
    assert check(DIVPLUGIN_USER=user, DIVPLUGIN_PASSWORD=PASSWORD).returncode == 0
    assert check("--api-key", secure_engine.api_key()["Authorization"].split()[1]).returncode == 0
