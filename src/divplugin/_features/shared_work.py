"""Work that several searches need at once is done once."""

import asyncio
from collections.abc import Callable, Coroutine, Hashable
from contextlib import AsyncExitStack
from dataclasses import dataclass
from typing import Any, TypeVar

T = TypeVar("T")


@dataclass
class _Work:
    task: asyncio.Task[Any]
    waiters: int = 0


class SharedWork:
    def __init__(self) -> None:
        self._under_way: dict[Hashable, _Work] = {}

    def join(
        self, key: Hashable, begin: Callable[[], Coroutine[Any, Any, T]], until: AsyncExitStack
    ) -> asyncio.Task[T]:
        """The task for this key, begun if none is running. It is cancelled once all who joined have ended."""
        work = self._under_way.get(key)
        if work is None or work.task.done():
            work = self._under_way[key] = _Work(asyncio.create_task(begin()))
        work.waiters += 1
        until.callback(self._leave, key, work)
        return work.task

    def _leave(self, key: Hashable, work: _Work) -> None:
        work.waiters -= 1
        if work.waiters:
            return
        if self._under_way.get(key) is work:
            del self._under_way[key]
        if not work.task.cancel() and not work.task.cancelled():
            # Its failure mattered only to those who waited.
            work.task.exception()
