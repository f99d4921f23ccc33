"""Whatever passes of OpenSearch's own REST tests directly must pass through the proxy."""

import re
from functools import cache

import pytest

from tests.support.engines import DISTRIBUTIONS, local_engine
from tests.support.http import Http
from tests.support.proxy import Proxy
from tests.support.rest_suite import Suite

pytestmark = [pytest.mark.full, pytest.mark.engines("os2"), pytest.mark.timeout(900)]

FOLDERS = ["search", "msearch", "scroll", "pit", "bulk", "index", "get"]

# Searched indices get a field that no document has, so searches can be diversified on it and keep all their hits.
TEMPLATE = {"index_patterns": ["*"], "mappings": {"properties": {"unused": {"type": "text"}}}}
ENTRIES = {"relayed": {}, "diversified": {"*": {"fields": "unused"}}}


class Counting(Http):
    """Counts the searches that came back diversified."""

    diversified = 0

    def send(self, *args):
        reply = super().send(*args)
        self.diversified += len(re.findall(rb'"diversify"\s*:', reply.body))
        return reply


@pytest.fixture(scope="module")
def node():
    """A node of its own, because the suite uses fixed index names and expects an empty cluster."""
    with local_engine("os2") as engine:
        yield engine


@pytest.fixture(scope="module")
def suite():
    return Suite()


@pytest.fixture(scope="module")
def passing_directly(suite, node):
    @cache
    def run(folder):
        cases = [case for case in suite.cases(folder) if case.applies_to(DISTRIBUTIONS["os2"].version)]
        failed = failures(suite, cases, node, node.http)
        assert len(failed) <= len(cases) // 10, f"the runner is at fault: {failed}"
        return [case for case in cases if case.name not in failed], len(cases)

    return run


def failures(suite, cases, node, http):
    found = {}
    for case in cases:
        reset(node.http)
        if case.calls("search", "msearch"):
            node.http.ok("PUT", "/_template/unused", TEMPLATE)
        if failure := suite.failure(case, http):
            found[case.name] = failure
    reset(node.http)
    return found


def reset(http):
    http.delete("/_search/point_in_time/_all")
    for path in ("/*?expand_wildcards=all", "/_template/*"):
        http.ok("DELETE", path)
    http.ok("PUT", "/_cluster/settings", {"persistent": {"*": None}, "transient": {"*": None}})


@pytest.mark.parametrize("mode", ENTRIES)
@pytest.mark.parametrize("folder", FOLDERS)
def test_what_passes_directly_passes_through_the_proxy(folder, mode, suite, node, passing_directly, capsys):
    cases, applicable = passing_directly(folder)
    assert cases
    with Proxy({"upstream": {"hosts": [node.url]}, "indices": ENTRIES[mode], "cache": {"ttl": "0s"}}) as proxy:
        http = Counting(proxy.url)
        failed = failures(suite, cases, node, http)
    with capsys.disabled():
        print(
            f"\nREST suite, {folder}: of {applicable} cases for this version, {len(cases)} pass directly"
            f" and {len(cases) - len(failed)} {mode}, where {http.diversified} searches were diversified"
        )
    assert not failed, "\n".join(f"{name}\n    {failure}" for name, failure in failed.items())
    if folder in ("search", "msearch"):
        assert bool(http.diversified) == (mode == "diversified")
