"""Search pipelines, on the one test node that has processors: what one keeps from a caller stays kept."""

from functools import partial

import pytest

from tests.support import numbered
from tests.support.corpus import BY_BODY, BY_RANK, ask, ids, status
from tests.support.numbered import FLOOD_PAGE, named
from tests.support.pages import assert_page_or_error, by_from, ids_of
from tests.support.proxy import Proxy

pytestmark = [pytest.mark.engines("os3"), pytest.mark.full]

PUBLIC = {"request_processors": [{"filter_query": {"query": {"term": {"private": False}}}}]}
PUBLIC_PAGE = named(1, 200, *range(202, 210))


@pytest.fixture(scope="module")
def rendering(engine):
    entry = BY_BODY | {"apply_to": ["ranked", "filtered", "templates"]}
    with Proxy({"upstream": {"hosts": [engine.url]}, "indices": {"test-*": entry}}) as proxy:
        yield proxy.http


@pytest.fixture
def by_default(pipeline):
    """The settings of an index whose default pipeline has this one response processor."""
    return lambda processor: {"search.default_pipeline": pipeline({"response_processors": [processor]})}


def test_a_pipeline_that_a_template_names_does_not_replace_the_default_one(engine, rendering, make_index, pipeline):
    index = make_index(*numbered.marked(), {"search.default_pipeline": pipeline(PUBLIC)})
    template = {"source": {"query": BY_RANK, "search_pipeline": pipeline({})}}
    direct, reply = (http.ok("POST", f"/{index}/_search/template", template) for http in (engine.http, rendering))
    assert ids(direct) == named(*range(1, 11))
    assert_page_or_error(reply, PUBLIC_PAGE, direct)


def test_a_pipeline_that_a_template_writes_out_applies(rendering, make_index):
    index, template = make_index(*numbered.marked()), {"source": {"query": BY_RANK, "search_pipeline": PUBLIC}}
    assert ids(rendering.ok("POST", f"/{index}/_search/template", template)) == PUBLIC_PAGE


def test_a_seen_document_that_the_pipeline_filters_out_hides_nothing(search, plain, make_index, pipeline):
    request = make_index(*numbered.marked()), ask({"hide_like": ["0"]}), f"?search_pipeline={pipeline(PUBLIC)}"
    assert_page_or_error(search(*request), PUBLIC_PAGE, plain(*request))


def test_a_default_pipeline_that_reranks_keeps_the_first_page_and_repeats_no_hit(search, make_index, by_default):
    index = make_index(*numbered.unrelated(60), by_default({"rerank": {"by_field": {"target_field": "price"}}}))
    names = ids_of(by_from(partial(search, index), ask(), 3))
    assert names[:10] == named(*range(9, -1, -1))
    assert (len(names), len(set(names))) == (30, 30)


def test_a_default_pipeline_that_truncates_does_not_prove_the_end_of_the_matches(search, plain, make_index, by_default):
    index = make_index(*numbered.flood(first=190), by_default({"truncate_hits": {"target_size": 12}}))
    body = ask(track_total_hits=False)
    assert len(ids_of(by_from(partial(plain, index), body, 3))) == 30
    reply = search(index, body)
    cut_short = ids(reply) == named(190, 200, 201) and status(reply) not in ("optimal", "error")
    if not cut_short:
        assert_page_or_error(reply, named(190, *range(200, 209)), plain(index, body))


def test_a_field_that_the_default_pipeline_renames_is_not_taken_for_absent(search, plain, make_index, by_default):
    index = make_index(*numbered.flood(), by_default({"rename_field": {"field": "body", "target_field": "text"}}))
    assert_page_or_error(search(index, ask()), FLOOD_PAGE, plain(index, ask()))
