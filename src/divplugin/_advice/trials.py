"""Rules tried on a sample, through the code that serves searches."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from divplugin._advice.sample import Sample, take_sample
from divplugin._cluster.search.hits import Hit
from divplugin._cluster.transport.client import Client
from divplugin._config.options import Asked, Options
from divplugin._config.rules import AnyRule, Comparison
from divplugin._features.context import Context, Services
from divplugin._request.plan import Plan
from divplugin._request.query import Query
from divplugin._request.steadiness import Steadiness
from divplugin._search.search import diversified
from divplugin._search.top_hits import top_hits

T = TypeVar("T")


def alone(rule: Comparison, **changes: Any) -> Options:
    """Options with this rule and nothing else."""
    own = {key: getattr(rule, key) for key in rule.model_fields_set if key in AnyRule.model_fields}
    return Options().model_copy(update=own | changes)


@dataclass(frozen=True)
class Trials:
    services: Services
    client: Client
    sample: Sample

    @classmethod
    async def on(cls, services: Services, client: Client, indices: Query, options: Options | None) -> "Trials":
        named = [name for each in options.inputs for name in each.fields] if options else []
        return cls(services, client, await take_sample(client, indices, named, services.limits.max_depth))

    def context(self) -> Context:
        return Context(self.services, self.client)

    async def compute(self, job: Callable[..., T], *arguments: Any) -> T:
        """In a thread: in the proxy, other searches need the event loop."""
        return await self.services.pool.run(partial(job, *arguments))

    async def features(self, comparison: Comparison) -> Sequence[Any]:
        """One for each document."""
        context, plan = self.context(), self._plan(alone(comparison, conditions=[]))
        async with context.cleanup:
            return (await top_hits(context, plan, plan.size)).features[0]

    async def folded(self, rule: AnyRule, **changes: Any) -> list[list[Hit]]:
        """Each document that hides others under the rule, followed by those."""
        context, groups = self.context(), defaultdict(list)
        await diversified(context, self._plan(alone(rule, algorithm="greedy", **changes)))
        sampled = {hit.key: hit for hit in self.sample.hits}
        for hit, shown in context.trace.gone:
            if shown and hit.key in sampled and shown.key in sampled:
                groups[shown.key].append(sampled[hit.key])
        return sorted(([sampled[key], *hidden] for key, hidden in groups.items()), key=len, reverse=True)

    def _plan(self, options: Options) -> Plan:
        return Plan(self.sample.query, options, Asked(), 0, len(self.sample.hits), Steadiness.FIXED, explains=True)
