"""Computing off the event loop.

Each job has a thread, but only one computes at a time, and the job that has had the least time goes next. So the event
loop competes with a single thread for the interpreter, and an easy search never queues behind hard ones. A job
that is past its deadline gets every second turn, or a stream of easy ones would keep it from ever ending.
"""

import asyncio
import math
import threading
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from operator import attrgetter
from typing import NamedTuple, TypeVar

from divplugin._solver.deadline import Deadline

T = TypeVar("T")

_SLICE_SECONDS = 0.004
# Until the first hits are compared there is no set to answer with, so that gets this long under any timeout.
_FIRST_HITS_SECONDS = 0.5


class _Waiting(NamedTuple):
    used: float
    due: float
    gate: threading.Lock


async def in_thread(threads: ThreadPoolExecutor, job: Callable[..., T], *arguments: object) -> T:
    """Once the main thread has ended, Python's pools take no more work. It is then done in place."""
    try:
        result = asyncio.get_running_loop().run_in_executor(threads, job, *arguments)
    except RuntimeError as error:
        if "shutdown" not in str(error):
            raise
        return job(*arguments)
    return await result


class ComputePool:
    def __init__(self, searches: int) -> None:
        self._threads = ThreadPoolExecutor(4 * searches, thread_name_prefix="divplugin")
        self._lock = threading.Lock()
        self._waiting: list[_Waiting] = []
        self._busy = self._last_was_overdue = False
        self._holder: int | None = None
        self._used = self._since = self._due = 0.0

    async def run(self, job: Callable[[], T], *, quick: bool = False, due: float = math.inf) -> T:
        """A `quick` job takes a millisecond or two, and runs in place: handing it over would cost as much.

        `due` is the job's deadline, on the clock of `time.monotonic`.
        """
        if quick:
            return job()
        return await in_thread(self._threads, self._work, job, due)

    def pause(self) -> None:
        """Called by a job, often: lets another have a turn when this one's slice is over."""
        if self._waiting and self._holder == threading.get_ident():
            spent = time.monotonic() - self._since
            if spent > _SLICE_SECONDS:
                used, due = self._used + spent, self._due
                self._leave()
                self._enter(used, due)

    def close(self) -> None:
        self._threads.shutdown(cancel_futures=True)

    def _work(self, job: Callable[[], T], due: float) -> T:
        self._enter(0.0, due)
        try:
            return job()
        finally:
            self._leave()

    def _enter(self, used: float, due: float) -> None:
        gate = threading.Lock()
        with self._lock:
            if self._busy:
                gate.acquire()
                self._waiting.append(_Waiting(used, due, gate))
            self._busy = True
        gate.acquire()
        self._holder, self._used, self._due, self._since = threading.get_ident(), used, due, time.monotonic()

    def _leave(self) -> None:
        with self._lock:
            self._holder = None
            if not self._waiting:
                self._busy = False
                return
            first_due = min(self._waiting, key=attrgetter("due"))
            self._last_was_overdue = first_due.due <= time.monotonic() and not self._last_was_overdue
            chosen = first_due if self._last_was_overdue else min(self._waiting, key=attrgetter("used"))
            self._waiting.remove(chosen)
            chosen.gate.release()


class Budget(Deadline):
    """The one deadline of a search. Looking at it is also when a job gives way, and learns that its client has gone.

    `longest` is the most time that any one step can be given.
    """

    def __init__(self, seconds: float, pool: ComputePool) -> None:
        super().__init__(seconds)
        self.began = self._end - seconds
        self.longest = max(seconds, _FIRST_HITS_SECONDS)
        self._least = min(seconds, _FIRST_HITS_SECONDS)
        self._pool = pool
        self._cancelled = False
        self._grace: Deadline | None = None

    @property
    def has_first_hits(self) -> bool:
        return self._grace is not None

    def first_hits_arrived(self) -> None:
        """However long the engine took over the client's own query, its hits get a moment to be compared."""
        if self._grace is None:
            self._grace = Deadline(_FIRST_HITS_SECONDS)
            self._end = max(self._end, time.monotonic() + self._least)

    def run(self, job: Callable[[], T], *, quick: bool = False) -> Awaitable[T]:
        return self._pool.run(job, quick=quick, due=self._end)

    def cancel(self) -> None:
        self._cancelled = True

    def expired(self) -> bool:
        self._pool.pause()
        return self._cancelled or super().expired()

    def remaining(self) -> float:
        return 0.0 if self._cancelled else super().remaining()

    def expired_for_first_hits(self) -> bool:
        return self.expired() and (self._grace is None or self._grace.expired())

    def remaining_for_first_hits(self) -> float:
        return max(self.remaining(), self._grace.remaining() if self._grace else 0.0)
