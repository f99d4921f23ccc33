"""All that a worker builds from one reading of its settings. A request stays with the generation that it began in."""

import asyncio
from dataclasses import replace

from divplugin._cluster.transport.nodes import Nodes
from divplugin._compute import ComputePool
from divplugin._features.cache import Cache
from divplugin._features.context import Services
from divplugin._proxy.metrics import Metrics
from divplugin._proxy.server.loaded import Loaded
from divplugin._routes import reports
from divplugin._routes.admission import Admission


class Generation:
    def __init__(self, loaded: Loaded, metrics: Metrics, earlier: "Generation | None" = None) -> None:
        self.loaded, self.settings = loaded, loaded.settings
        self.nodes = Nodes(self.settings.upstream, loaded.upstream_tls)
        self.ignored_headers = frozenset(self.settings.cache.ignore_headers)
        self.in_flight = 0
        pool = ComputePool(self.settings.limits.max_concurrent + reports.AT_ONCE)
        services = Services(self.settings.limits, Cache(self.settings.cache), pool)
        if earlier:
            before = earlier.admission.services
            services = replace(
                services, held=before.held, cache=before.cache if self._keeps_cache(earlier) else services.cache
            )
        self.admission: Admission = Admission(self.settings, services, metrics)

    async def until_idle(self) -> None:
        while self.in_flight:  # noqa: ASYNC110
            await asyncio.sleep(0.02)

    async def close(self) -> None:
        await self.admission.reports.close()
        await self.nodes.close()
        await asyncio.to_thread(self.admission.services.pool.close)

    def _keeps_cache(self, earlier: "Generation") -> bool:
        """A renewed client certificate, or other credentials of AWS, may stand for another user."""
        ours, theirs = self.settings, earlier.settings
        is_anonymous = not (ours.upstream.client_cert or ours.upstream.aws)
        return is_anonymous and (ours.upstream, ours.cache) == (theirs.upstream, theirs.cache)
