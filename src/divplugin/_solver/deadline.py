"""The time limit of one search. Every solver loop asks it, at least every few milliseconds."""

import math
import time


class Deadline:
    """A moment `seconds` from now, or never. A subclass may override `expired` to cancel or pause the work."""

    def __init__(self, seconds: float | None) -> None:
        self._end = math.inf if seconds is None else time.monotonic() + seconds

    def expired(self) -> bool:
        return time.monotonic() >= self._end

    def remaining(self) -> float:
        """Seconds left: never negative, and infinite without a limit."""
        return max(0.0, self._end - time.monotonic())


class OutOfTime(Exception):
    """Unwinds a search whose deadline has passed. It never leaves the solver.

    `found` is the best set that the interrupted search had. Each caller on the way up puts it in its own numbering.
    """

    def __init__(self) -> None:
        super().__init__()
        self.found: list[int] = []


def check(deadline: Deadline) -> None:
    if deadline.expired():
        raise OutOfTime
