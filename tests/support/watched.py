"""A proxy behind which a tap records what each search asks of the engine."""

from contextlib import contextmanager

from tests.support.indices import unique_name
from tests.support.proxy import Proxy
from tests.support.tap import Tap


def endpoint(request):
    """The end of the path. An index itself is asked for its mappings."""
    end = request.path.partition("?")[0].rpartition("/")[2]
    return end if end.startswith("_") or end == "point_in_time" else "mappings"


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
        """The endpoints that the last search asked."""
        return [endpoint(request) for request in self.tap.requests]


@contextmanager
def watching(url, **config):
    with Tap(url) as tap, Proxy({"upstream": {"hosts": [tap.url]}, **config}) as proxy:
        yield Watched(proxy, tap)
