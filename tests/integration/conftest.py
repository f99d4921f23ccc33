import time

import pytest

from tests.support.indices import open_contexts


@pytest.fixture(autouse=True)
def no_context_left_open(request):
    """Fails a test that leaves a point in time or a scroll open. The proxy may close its own just after replying."""
    engines = [request.getfixturevalue(name) for name in ("engine", "secure_engine") if name in request.fixturenames]
    before = [open_contexts(engine) for engine in engines]
    yield
    deadline = time.monotonic() + 5
    for engine, allowed in zip(engines, before, strict=True):
        while (count := open_contexts(engine)) > allowed:
            assert time.monotonic() < deadline, f"{count - allowed} search contexts were left open on {engine.name}"
            time.sleep(0.05)
