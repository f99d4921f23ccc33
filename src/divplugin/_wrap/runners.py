"""Where a wrapped client's searches run: an async client's in the caller's event loop, any other's in a thread."""

import asyncio
import contextvars
import os
import re
import threading
import weakref
from collections.abc import Awaitable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from divplugin._compute import in_thread
from divplugin._config.settings import Settings
from divplugin._wrap.request import Request, settled
from divplugin._wrap.worker import Step, Worker

# A search has no more requests under way at once. A thread is started only when none is idle.
_REQUESTS_OF_A_SEARCH = 16


class InRunningLoop:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._workers: dict[tuple[int, asyncio.AbstractEventLoop], Worker] = {}

    async def answer(self, request: Request, endpoint: re.Match[str]) -> Any:
        place = os.getpid(), asyncio.get_running_loop()
        if place not in self._workers:
            self._close_pools(only_ended=True)
            self._workers[place] = Worker(self._settings, lambda step: step())
        step = await self._workers[place].answer(request, endpoint)
        return await settled(step())

    async def close(self, transport: Any) -> None:
        await asyncio.sleep(0)  # reports that are about to begin
        if worker := self._workers.get((os.getpid(), asyncio.get_running_loop())):
            await worker.finish()
        self._close_pools(only_ended=False)
        await transport.close()

    def _close_pools(self, *, only_ended: bool) -> None:
        """A job ends within milliseconds of its search, so this hardly waits."""
        for pid, loop in list(self._workers):
            worker = self._workers.pop((pid, loop), None) if loop.is_closed() or not only_ended else None
            if worker and pid == os.getpid():
                worker.pool.close()


class InOwnThread:
    """A thread does not survive `fork`, so each process starts its own, with its first search."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._threads: dict[int, _LoopThread] = {}
        weakref.finalize(self, _stop, self._threads).atexit = False

    def answer(self, request: Request, endpoint: re.Match[str]) -> Any:
        pid = os.getpid()
        while True:
            thread = self._threads.get(pid) or self._threads.setdefault(pid, _LoopThread(self._settings))
            if future := thread.submit(request, endpoint):
                break
        try:
            step = future.result()
        except BaseException:
            future.cancel()
            raise
        return step()

    def close(self, transport: Any) -> Any:
        if thread := _stop(self._threads):
            thread.join()
        return transport.close()


def _stop(threads: "dict[int, _LoopThread]") -> "_LoopThread | None":
    if thread := threads.pop(os.getpid(), None):
        thread.stop()
    return thread


class _LoopThread:
    """An event loop, and threads in which the client's transport blocks. They have their caller's context variables."""

    def __init__(self, settings: Settings) -> None:
        self._worker = Worker(settings, self._perform)
        self._requests = ThreadPoolExecutor(_REQUESTS_OF_A_SEARCH * settings.limits.max_concurrent, "divplugin-request")
        self._thread = threading.Thread(target=self._run, name="divplugin-loop", daemon=True)
        self._lock = threading.Lock()
        self._loop: asyncio.AbstractEventLoop | None = None
        self._stopped = False

    def submit(self, request: Request, endpoint: re.Match[str]) -> "Future[Step] | None":
        """None if it has been stopped."""
        with self._lock:
            if self._stopped:
                return None
            if self._loop is None:
                self._loop = asyncio.SelectorEventLoop()
                self._thread.start()
            return asyncio.run_coroutine_threadsafe(self._worker.answer(request, endpoint), self._loop)

    def stop(self) -> None:
        """The thread ends once the searches in flight have."""
        with self._lock:
            self._stopped = True
            if self._loop:
                self._loop.call_soon_threadsafe(self._loop.stop)

    def join(self) -> None:
        if self._loop:
            self._thread.join()

    def _perform(self, step: Step) -> Awaitable[Any]:
        return in_thread(self._requests, contextvars.copy_context().run, step)

    def _run(self) -> None:
        assert self._loop is not None
        self._loop.run_forever()
        self._loop.run_until_complete(self._worker.finish())
        self._requests.shutdown()
        self._worker.pool.close()
        self._loop.close()
