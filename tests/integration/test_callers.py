"""A caller's rights give that caller the right page or an error, and never shape the page of another."""

import json

import pytest

from tests.support import numbered
from tests.support.corpus import BY_RANK, ask, asking, ids, ordinary, status
from tests.support.indices import make_index, unique_name
from tests.support.numbered import FLOOD_PAGE, TEXT
from tests.support.pages import assert_page_or_error
from tests.support.proxy import Proxy

READ, READ_MAPPING = ["read"], ["read", "view_index_metadata"]
TOP = asking(
    {"fields": "body", "threshold": 0.5},
    query={"function_score": BY_RANK["function_score"] | {"query": {"range": {"rank": {"gt": 50}}}}},
)


@pytest.fixture(scope="module")
def upstream(secure_engine):
    return {"hosts": [secure_engine.url], "ca_certs": secure_engine.ca_path}


@pytest.fixture(scope="module")
def secure_proxy(upstream):
    with Proxy({"upstream": upstream}) as proxy:
        yield proxy


@pytest.fixture(scope="module")
def user(secure_engine):
    """Makes a user with these rights on one name, and gives that user's client of the engine."""

    def make(name, privileges, **rules):
        role = {"indices": [{"names": [name], "privileges": privileges, **rules}]}
        return secure_engine.add_user(unique_name("user"), "a-test-password", role)

    return make


def assert_the_order_does_not_matter(upstream, callers):
    """`callers` has the client of each tenant, and the name that it searches."""

    def pages(order):
        with Proxy({"upstream": upstream, "cache": {"shared": True}}) as proxy:
            for tenant in order:
                client, name = callers[tenant]
                reply = proxy.http.ok("POST", f"/{name}/_search", TOP, client.headers)
                assert (ids(reply)[0], status(reply)) == (f"{tenant}0", "optimal")
                yield tenant, ids(reply)

    assert dict(pages("ab")) == dict(pages("ba"))


def test_tenants_with_routed_aliases_get_the_same_page_whoever_asked_before(secure_engine, upstream, user):
    index, callers = make_index(secure_engine.http, *numbered.tenants(), shards=3), {}
    for tenant in "ab":
        alias, own = unique_name(tenant), {"filter": {"term": {"tenant": tenant}}, "routing": tenant}
        secure_engine.http.ok("PUT", f"/{index}/_alias/{alias}", own)
        callers[tenant] = user(alias, READ), alias
    assert_the_order_does_not_matter(upstream, callers)


@pytest.mark.parametrize("required", [True, False], ids=["routing required", "routing optional"])
def test_tenants_with_document_rules_get_the_same_page_whoever_asked_before(secure_engine, upstream, user, required):
    docs, mappings = numbered.tenants()
    index = make_index(secure_engine.http, docs, mappings | {"_routing": {"required": required}}, shards=3)
    callers = {
        tenant: (user(index, privileges, query=json.dumps({"term": {"tenant": tenant}})), index)
        for tenant, privileges in (("a", READ_MAPPING), ("b", READ))
    }
    assert_the_order_does_not_matter(upstream, callers)


def both_ways(proxy, client, index, body):
    """The proxy's reply to the caller, and the engine's."""
    target = f"/{index}/_search"
    return proxy.http.ok("POST", target, body, client.headers), client.ok("POST", target, ordinary(body))


def test_what_is_copied_to_a_field_is_not_lost_on_a_caller_without_the_mapping(secure_engine, secure_proxy, user):
    index, body = make_index(secure_engine.http, *numbered.copied()), ask({"fields": "all", "analyzer": "standard"})
    assert ids(both_ways(secure_proxy, user(index, READ_MAPPING), index, body)[0]) == FLOOD_PAGE
    reply, direct = both_ways(secure_proxy, user(index, READ), index, body)
    assert_page_or_error(reply, FLOOD_PAGE, direct)


def test_a_multi_field_whose_parent_is_kept_from_the_caller_is_not_taken_for_absent(secure_engine, secure_proxy, user):
    index = make_index(secure_engine.http, *numbered.flood(body=TEXT | {"fields": {"words": TEXT}}))
    client = user(index, READ_MAPPING, field_security={"grant": ["rank", "body.*"]})
    reply, direct = both_ways(secure_proxy, client, index, ask({"fields": "body.words"}))
    assert direct["hits"]["hits"][0]["_source"] == {"rank": 1000}
    assert_page_or_error(reply, FLOOD_PAGE, direct)
