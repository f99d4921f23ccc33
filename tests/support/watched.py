"""A proxy behind which a tap records what each search asks of the engine."""

from contextlib import contextmanager

from tests.support.indices import unique_name
from tests.support.proxy import Proxy
from tests.support.tap import Tap


class Watched:
    """One caller, who is new to the proxy."""

    def __init__(self, proxy, tap):
        self.proxy, self.tap = proxy, tap
        self.headers = {"X-Caller": unique_name()}

    def post(self, target, body, headers=None):
        self.tap.requests.clear()
        return self.proxy.http.post(target, body, self.headers | (headers or {}))

    def search(self, index, body, params="", headers=None):
        """The reply, which must be a success. Without an index, the body must name a point in time."""
        response = self.post(f"/{index}/_search{params}" if index else f"/_search{params}", body, headers)
        assert response.status == 200, response
        return response.json

    @property
    def calls(self):
        """The endpoints that the last search asked. An index itself is asked for its mappings."""
        ends = (request.path.partition("?")[0].rpartition("/")[2] for request in self.tap.requests)
        return [end if end.startswith("_") or end == "point_in_time" else "mappings" for end in ends]


@contextmanager
def watching(url, **config):
    with Tap(url) as tap, Proxy({"upstream": {"hosts": [tap.url]}, **config}) as proxy:
        yield Watched(proxy, tap)
