"""What the routes tell of their searches."""

from divplugin._features.context import Trace
from divplugin._request.plan import Plan
from divplugin._search.result import Report


class Tally:
    """Counts only the searches in flight, which a limit needs. The proxy's metrics count the rest too."""

    searches_in_flight = 0

    def count_in_flight(self, change: int) -> None:
        self.searches_in_flight += change

    def limited(self, limit: str) -> None:
        """A search met this limit."""

    def skipped(self, why: str) -> None:
        """A search was relayed as it was."""

    def report(self, reason: str) -> None:
        """A search under `mode: report` came to this end."""

    def entry(self, plan: Plan, mode: str, *, changed: bool, hidden: int) -> None:
        """What an entry did to a page, or would have done."""

    def search(self, report: Report, trace: Trace, cache_bytes: int) -> None:
        """A search was diversified."""
