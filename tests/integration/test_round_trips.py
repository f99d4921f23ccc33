"""Ordinary searches are proved with few requests, also where hits lack the field or the caller has only `read`."""

from functools import cache
from types import SimpleNamespace

import pytest

from tests.support import indices, numbered
from tests.support.corpus import BY_BODY, BY_RANK, asking, ids, status, vector_settings
from tests.support.numbered import PAIRS_PAGE, SPARSE_PAGE
from tests.support.proxy import Proxy
from tests.support.tap import Tap
from tests.support.watched import Watched

pytestmark = pytest.mark.full

RULES = {
    "terms": BY_BODY,
    "idf": {"fields": "body"},
    "standard": BY_BODY | {"analyzer": "standard"},
    "engine": BY_BODY | {"analyzer": "engine"},
    "equal": {"measure": "equal", "fields": "key"},
    "cosine": {"measure": "cosine", "fields": "v"},
}
# A cold search asks for the hits, the fields' types and the mappings. These rules may ask that many times more: where
# all hits have the field, and where one lacks it.
FURTHER = {
    "es7": {"engine": (1, 1), "cosine": (0, 1)},
    "es8": {"engine": (1, 1), "cosine": (2, 3)},
    "es9": {"engine": (1, 1), "cosine": (2, 3)},
    "os2": {"engine": (1, 2), "cosine": (0, 1)},
    "os3": {"engine": (1, 2), "cosine": (0, 1)},
    "only read": {"terms": (1, 1), "idf": (1, 1), "standard": (0, 1), "engine": (1, 1), "cosine": (3, 4)},
}
EACH_RULE = pytest.mark.parametrize("rule", RULES)
EACH_CORPUS = pytest.mark.parametrize("lacking", [False, True], ids=["all have it", "one lacks it"])


def corpus(engine, lacking):
    docs, mappings = numbered.sparse(engine)
    return {name: doc for name, doc in docs.items() if lacking or name != "none"}, mappings, vector_settings(engine)


def assert_proved_cheaply(watched, index, rule, lacking, further):
    for most in (3 + further.get(rule, (0, 0))[lacking], 1):
        reply = watched.search(index, asking(RULES[rule], query=BY_RANK))
        assert (ids(reply), status(reply)) == (SPARSE_PAGE if lacking else PAIRS_PAGE, "optimal")
        assert len(watched.calls) <= most, watched.calls


@pytest.fixture(scope="module")
def load(engine, make_index):
    return cache(lambda lacking: make_index(*corpus(engine, lacking)))


@EACH_RULE
@EACH_CORPUS
def test_cold_and_warm(engine, watched, load, rule, lacking):
    assert_proved_cheaply(watched, load(lacking), rule, lacking, FURTHER[engine.name])


@pytest.fixture(scope="module")
def secured(secure_engine):
    with Tap(secure_engine.url, secure_engine.ca_path) as tap, Proxy({"upstream": {"hosts": [tap.url]}}) as proxy:
        yield proxy, tap


@EACH_RULE
@EACH_CORPUS
def test_cold_and_warm_for_a_caller_with_only_read(secure_engine, secured, rule, lacking):
    index = indices.make_index(secure_engine.http, *corpus(SimpleNamespace(name="es8"), lacking))
    watched = Watched(*secured)
    watched.headers |= secure_engine.api_key({"indices": [{"names": [index], "privileges": ["read"]}]})
    assert_proved_cheaply(watched, index, rule, lacking, FURTHER["only read"])
