"""The guarantees, where one of the proxy's own requests fails once. That search may be an error, but not the next."""

import random

import pytest

from tests.support import generate
from tests.support.indices import unique_name
from tests.support.trial import Trial, loaded, run_all
from tests.support.watched import endpoint

pytestmark = [pytest.mark.engines("es8", "es9", "os2", "os3"), pytest.mark.full]

SEARCHES = 8  # for each seed
FAULTS = {429: "es_rejected_execution_exception", 503: "no_shard_available_action_exception"}


def purpose(request):
    """What a side request is for. A request for a ranking has none: no generated search names ids or has no size."""
    end = endpoint(request)
    if end in ("_search", "_msearch"):
        return "look-up" if any(mark in request.body for mark in (b'"ids"', b'"_id":', b'"size":0')) else None
    return end if end in ("_field_caps", "mappings", "_mtermvectors", "_termvectors") else None


class FaultTrial(Trial):
    def __init__(self, rng, world, engine, watched, index):
        super().__init__(rng, world, engine, watched.proxy, index)
        self.tap, self.rng, self.unreadable = watched.tap, random.Random(rng.random()), self.may_fail
        self.options.pop("total", None)  # a fault while counting leaves only a lower bound
        self.fault = None

    def __str__(self):
        return f"fault: {self.fault}, {super().__str__()}"

    def side_requests(self):
        """The purposes of those that a new caller's first page takes."""
        self.caller = {"X-Caller": unique_name()}
        self.tap.requests.clear()
        self.proxied(self.search.body | {"size": self.size})
        return sorted(filter(None, map(purpose, self.tap.requests)))

    def arm(self, purposes):
        """One request for one of the purposes will fail, and the search that made it may then."""
        chosen, code = self.rng.choice(sorted(set(purposes))), self.rng.choice(list(FAULTS))
        turns = [False] * self.rng.randrange(purposes.count(chosen)) + [True]
        self.fault = f"{code} for {chosen} number {len(turns)}"

        def fail_once(request):
            if purpose(request) == chosen and turns and turns.pop(0):
                self.may_fail = True
                return code, {}, {"error": {"type": FAULTS[code], "reason": "try again"}, "status": code}

        self.tap.intercept = fail_once

    def proxied(self, body):
        self.may_fail = self.unreadable
        return super().proxied(body)

    def run(self):
        self.tap.intercept = None
        if purposes := self.side_requests():
            self.arm(purposes)
        self.caller = {"X-Caller": unique_name()}
        super().run()
        self.tap.intercept = None
        super().run()


def test_the_guarantees_where_a_side_request_fails(watched, engine, chosen_seed):
    rng = random.Random(f"faults {engine.name} {chosen_seed}")
    world = generate.world(rng, engine)
    if rng.random() < 0.7:
        generate.copy_into_text(world)
    with loaded(rng, world, engine.http) as index:
        run_all((FaultTrial(rng, world, engine, watched, index) for _ in range(SEARCHES)), world)
