"""Computing off the event loop.

Each job has a thread, but only one computes at a time, and the job that has had the least time goes next. So the event
loop competes with a single thread for the interpreter, and an easy search never queues behind hard ones.
"""

import asyncio
import heapq
import itertools
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from divplugin._solver.deadline import Deadline

T = TypeVar("T")

_SLICE_SECONDS = 0.004
# Until the first window is compared there is no set to answer with, so it gets this long under any timeout.
_FIRST_WINDOW_SECONDS = 0.5


class ComputePool:
    def __init__(self, searches: int) -> None:
        self._threads = ThreadPoolExecutor(4 * searches, thread_name_prefix="divplugin")
        self._lock = threading.Lock()
        self._waiting: list[tuple[float, int, threading.Lock]] = []
        self._arrivals = itertools.count()
        self._busy = False
        self._holder: int | None = None
        self._used = self._since = 0.0

    async def run(self, job: Callable[[], T], *, quick: bool = False) -> T:
        """A `quick` job takes a millisecond or two, and runs in place: handing it over would cost as much."""
        if quick:
            return job()
        return await asyncio.get_running_loop().run_in_executor(self._threads, self._work, job)

    def pause(self) -> None:
        """Called by a job, often: lets another have a turn when this one's slice is over."""
        if self._waiting and self._holder == threading.get_ident():
            spent = time.monotonic() - self._since
            if spent > _SLICE_SECONDS:
                used = self._used + spent
                self._leave()
                self._enter(used)

    def close(self) -> None:
        self._threads.shutdown(cancel_futures=True)

    def _work(self, job: Callable[[], T]) -> T:
        self._enter(0.0)
        try:
            return job()
        finally:
            self._leave()

    def _enter(self, used: float) -> None:
        gate = threading.Lock()
        with self._lock:
            if self._busy:
                gate.acquire()
                heapq.heappush(self._waiting, (used, next(self._arrivals), gate))
            self._busy = True
        gate.acquire()
        self._holder, self._used, self._since = threading.get_ident(), used, time.monotonic()

    def _leave(self) -> None:
        with self._lock:
            self._holder = None
            if self._waiting:
                heapq.heappop(self._waiting)[2].release()
            else:
                self._busy = False


class Budget(Deadline):
    """A search's deadline. Looking at it is also when a job gives way, and learns that its client has gone."""

    def __init__(self, seconds: float, pool: ComputePool) -> None:
        super().__init__(seconds)
        self._pool = pool
        self._cancelled = False
        self._grace = Deadline(_FIRST_WINDOW_SECONDS)

    def cancel(self) -> None:
        self._cancelled = True

    def expired(self) -> bool:
        self._pool.pause()
        return self._cancelled or super().expired()

    def remaining(self) -> float:
        return 0.0 if self._cancelled else super().remaining()

    def expired_for_first_window(self) -> bool:
        return self.expired() and self._grace.expired()

    def remaining_for_first_window(self) -> float:
        return max(self.remaining(), self._grace.remaining())
