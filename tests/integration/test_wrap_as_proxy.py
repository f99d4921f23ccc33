"""The proxy's own tests of pages, errors and callers, with a wrapped client in the place of the proxy."""

import random
from types import SimpleNamespace

import pytest

from tests.integration import (
    test_callers,
    test_hide_like,
    test_list_rules,
    test_msearch,
    test_requests,
    test_secured,
    test_selection,
    test_templates,
)
from tests.support import generate
from tests.support.corpus import BY_BODY, MAPPINGS, ids
from tests.support.http import basic_auth
from tests.support.indices import make_index as make_index_on
from tests.support.indices import unique_name
from tests.support.trial import Trial, loaded, run_all
from tests.support.wrapped import KINDS, AsProxy, Clients

pytestmark = [pytest.mark.full, pytest.mark.engines("es8", "es9", "os3")]


def borrowed(module, *names, marks=()):
    """A class with those of the module's tests and fixtures whose names begin so."""
    members = {name: member for name, member in vars(module).items() if name.startswith(names)}
    assert all(any(name.startswith(start) for name in members) for start in names)
    globals().update({name: member for name, member in members.items() if not name.startswith("test_")})
    tests = {name: staticmethod(member) for name, member in members.items() if name.startswith("test_")}
    return type("Borrowed", (), tests | {"pytestmark": list(marks)})


@pytest.fixture(scope="module", params=KINDS)
def kind(request):
    return request.param


@pytest.fixture(scope="module")
def clients(engine, kind):
    with Clients(engine, kind) as made:
        yield made


@pytest.fixture(scope="module")
def proxy(clients):
    return AsProxy(clients, {"indices": {"auto-*": BY_BODY}})


@pytest.fixture(scope="module")
def search(proxy):
    return lambda index, body=None, params="": proxy.http.ok("POST", f"/{index}/_search{params}", body)


@pytest.fixture
def start_proxy(clients):
    return lambda **config: AsProxy(clients, config)


@pytest.fixture(scope="module")
def front(clients):
    rendered = BY_BODY | {"apply_to": ["ranked", "templates"]}
    return SimpleNamespace(
        proxy=(proxy := AsProxy(clients, {"indices": {"rendered-*": rendered}})), post=proxy.http.post
    )


@pytest.fixture(scope="module")
def secure_proxy(secure_engine, kind):
    with Clients(secure_engine, kind) as made:
        yield AsProxy(made, {}, ca_certs=secure_engine.ca_path)


@pytest.fixture(scope="module")
def reader(secure_engine, secure_proxy):
    """All users go through one wrapped client, each with its credentials in the call."""

    def make(*names, **rules):
        user, role = unique_name("user"), {"indices": [{"names": list(names), "privileges": ["read"], **rules}]}
        secure_engine.add_user(user, "a-test-password", role)
        headers = basic_auth(user, "a-test-password")
        return SimpleNamespace(user=user, ok=lambda *request: secure_proxy.http.ok(*request, headers))

    return make


TestPages = borrowed(test_selection, "test_")
TestCaps = borrowed(test_list_rules, "test_", "cases")
TestHideLike = borrowed(test_hide_like, "test_it_keeps_to_the_routing", "test_it_reads_the_clients", "test_more_ids")
TestItems = borrowed(test_msearch, "test_an_empty_header", "test_an_item_that", "test_many_items")
TestRequests = borrowed(
    test_requests,
    *("test_an_entry_", "test_what_an_entry", "test_ids_are", "test_the_request_wins", "test_a_disabled_entry"),
    *("test_a_bad_field", "test_url_parameters", "test_the_engines_errors", "test_totals_"),
    *("test_the_option_is_taken_out", "test_the_clients_point_in_time"),
)
# The client of OpenSearch shows no headers, which these look at.
TestBadOptions = borrowed(test_requests, "test_a_bad_option", marks=[pytest.mark.engines("es8", "es9")])
TestTemplates = borrowed(
    test_templates,
    *("copies", "stored", "test_stored_and_inline", "test_options_in", "test_a_users_text", "test_an_error_is"),
    marks=[pytest.mark.engines("os3")],
)
TestUsers = borrowed(test_secured, "test_a_document_that_a_user")
TestRights = borrowed(test_callers, "user", "test_what_is_copied", "test_a_multi_field")


def test_a_field_that_one_user_of_the_client_may_not_see_shapes_nothing(secure_engine, kind, reader):
    docs = [{"title": f"title{n}", "body": "the very same secret words", "rank": 2 - n} for n in range(2)]
    index = make_index_on(secure_engine.http, docs, MAPPINGS)
    everything, part = reader(index), reader(index, field_security={"grant": ["title", "rank"]})
    with Clients(secure_engine, kind) as made:
        entries = {index: BY_BODY | {"fields": ["title", "body"]}}
        wrapped = made.wrap(made.plain(ca_certs=secure_engine.ca_path), entries)
        callers = [wrapped.options(basic_auth=(each.user, "a-test-password")) for each in (everything, part)]
        with pytest.warns(made.library.ElasticsearchWarning, match="not diversified"):
            pages = [ids(made.finish(caller.search(index=index))) for caller in callers * 2]
    assert pages == [["0"], ["0", "1"]] * 2


def test_the_guarantees(proxy, engine, kind):
    rng = random.Random(f"{engine.name} {kind}")
    world = generate.world(rng, engine)
    with loaded(rng, world, engine.http) as index:
        run_all((Trial(rng, world, engine, proxy, index) for _ in range(8)), world)
