"""The guarantees under generated search pipelines. What a pipeline filters out is not shown, and hides nothing."""

import json
import random
from dataclasses import replace

import pytest

from tests.support import generate
from tests.support.indices import unique_name
from tests.support.trial import Trial, loaded, run_all

pytestmark = [pytest.mark.engines("os3"), pytest.mark.full]

SEARCHES = 12  # for each seed


def processors(rng, world, search):
    """Some processors by name, in the order in which they run."""
    compared = rng.choice(list(world.names.values())).partition(".")[0]
    renamed = {"field": rng.choice(["title", compared]), "target_field": "renamed", "ignore_missing": True}
    choices = {
        "filter_query": (0.6, {"query": {"terms": {"shelf": rng.sample("abc", 2)}}}),
        "oversample": (0.2, {"sample_factor": rng.choice([1.5, 3])}),
        "rerank": (0.3 * ("sort" not in search.body), {"by_field": {"target_field": rng.choice(["rank", "serial"])}}),
        "rename_field": (0.25, renamed),
        "truncate_hits": (0.25, {"target_size": rng.choice([12, 30])}),
    }
    chosen = {name: settings for name, (odds, settings) in choices.items() if rng.random() < odds}
    return chosen | ({"truncate_hits": {}} if "oversample" in chosen else {})


def definition(chosen, *, but=()):
    parts = {"request_processors": [], "response_processors": []}
    for name, settings in chosen.items():
        if name not in but:
            parts["request_processors" if name in ("filter_query", "oversample") else "response_processors"] += [
                {name: settings}
            ]
    return parts


class PipelineTrial(Trial):
    def __init__(self, rng, world, engine, proxy, index, store):
        search = generate.search(rng, world, engine, but=["hybrid"])
        self.chosen = chosen = processors(rng, world, search)
        self.place = rng.choice(["url", "named in the body", "written in the body", "default", "default"])
        self.name = store(definition(chosen))
        in_body = {"named in the body": self.name, "written in the body": definition(chosen)}.get(self.place)
        search = replace(
            search,
            body=search.body | ({"search_pipeline": in_body} if in_body else {}),
            widest=search.widest | {"search_pipeline": definition(chosen, but=["oversample", "truncate_hits"])},
            params=f"search_pipeline={self.name}" * (self.place == "url"),
            steady=False,
            limited="target_size" in chosen.get("truncate_hits", {}),
        )
        super().__init__(rng, world, engine, proxy, index, search)
        self.by_msearch &= self.place != "url"
        self.caller = {"X-Caller": unique_name()}  # what is cached may be as old as another default pipeline
        if "filter_query" in chosen and rng.random() < 0.5:
            self.options["hide_like"] = rng.sample(list(world.facts), 12)
        roots = {world.names[kind].partition(".")[0] for kind in self.kinds}
        self.may_fail |= chosen.get("rename_field", {}).get("field") in roots or search.limited
        self.may_fail |= "hide_like" in self.options and bool(chosen)

    def __str__(self):
        return f"{self.place}: {json.dumps(self.chosen)}, {super().__str__()}"

    def reachable(self):
        filtering = definition(self.chosen, but=self.chosen.keys() - {"filter_query"})
        return self.every({"_source": False, "search_pipeline": filtering})

    def run(self):
        default = self.name if self.place == "default" else None
        self.engine.http.ok("PUT", f"/{self.index}/_settings", {"index.search.default_pipeline": default})
        return super().run()


def test_the_guarantees_under_a_pipeline(proxy, engine, pipeline, chosen_seed):
    rng = random.Random(f"pipelines {chosen_seed}")
    world = generate.world(rng, engine)
    with loaded(rng, world, engine.http) as index:
        run_all((PipelineTrial(rng, world, engine, proxy, index, pipeline) for _ in range(SEARCHES)), world)
