"""Request lines that the engines accept, though HTTP does not."""

import pytest

from tests.support import numbered
from tests.support.corpus import BY_RANK, ids


@pytest.mark.full_except("es8")
def test_a_path_needs_no_leading_slash(engine, proxy, make_index):
    request = "POST", f"{make_index(*numbered.flood(), prefix='auto')}/_search", {"query": BY_RANK}
    assert ids(engine.http.ok(*request)) == numbered.named(*range(10))
    assert ids(proxy.http.ok(*request)) == numbered.FLOOD_PAGE
