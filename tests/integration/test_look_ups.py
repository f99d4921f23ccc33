"""Which searches an entry takes for a look-up by id, and so leaves alone."""

import pytest

from tests.support import numbered
from tests.support.corpus import ids
from tests.support.numbered import named

pytestmark = pytest.mark.full_except("es8")


@pytest.fixture(scope="module")
def index(make_index):
    return make_index(*numbered.flood(), prefix="auto")


@pytest.mark.parametrize("clause", ["match", "term"])
def test_a_choice_of_ids_is_a_look_up(search, index, clause):
    query = {"bool": {"should": [{clause: {"_id": "0"}}, {clause: {"_id": "1"}}]}}
    assert ids(search(index, {"query": query})) == named(0, 1)


def test_ids_that_need_not_match_are_no_look_up(search, index):
    optional = {"should": [{"ids": {"values": ["0"]}}], "minimum_should_match": "0%"}
    reply = search(index, {"query": {"bool": {"filter": {"range": {"price": {"gte": 0}}}, **optional}}, "size": 50})
    assert (ids(reply), reply["hits"]["total"]["value"]) == (named(0, *range(200, 220)), 220)
