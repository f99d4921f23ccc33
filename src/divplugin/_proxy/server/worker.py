"""One worker process: its event loop, and its orderly end."""

import asyncio
import gc
import logging
import multiprocessing
import signal
import socket
import sys
from contextlib import suppress

from threadpoolctl import threadpool_limits

from divplugin._proxy.server import metrics_folder
from divplugin._proxy.server.connections import Connections
from divplugin._proxy.server.loaded import Loaded, ReadSettings, warn_without_entries
from divplugin._proxy.server.raw_headers import keep_header_bytes
from divplugin._proxy.server.router import Router

if sys.platform == "win32":
    from asyncio import run
else:
    from uvloop import run

# After `limits.drain` has run out, for closing points in time.
_LAST_SECONDS = 1.0

_log = logging.getLogger("divplugin")


def work(loaded: Loaded, read: ReadSettings, listener: socket.socket) -> None:
    # After each system call the event loop waits this long for a computing thread to let go of the interpreter.
    sys.setswitchinterval(0.0005)
    # The engines take documents that are nested a thousand levels deep.
    sys.setrecursionlimit(4000)
    threadpool_limits(1)
    keep_header_bytes()
    # Once glibc has freed a block this large, it keeps smaller ones for reuse. Otherwise it returns a search's arrays
    # to the system, and the next search faults each page in again.
    bytes(4 << 20)
    gc.freeze()
    # A search makes a few hundred containers, and frees them without the collector.
    gc.set_threshold(10_000)
    run(_serve(loaded, read, listener))


async def _serve(loaded: Loaded, read: ReadSettings, listener: socket.socket) -> None:
    folder = metrics_folder.MetricsFolder() if loaded.settings.workers > 1 else None
    router, stop = Router(loaded), _on_stop()
    chores = [asyncio.create_task(_reload_on_sighup(router, read))]
    chores += [asyncio.create_task(folder.keep(lambda: router.metrics.count_in_flight(0)))] if folder else []
    connections = Connections(listener, router.handle, lambda: router.current.loaded)
    await stop.wait()
    _log.info("stopping")
    for chore in chores:
        chore.cancel()
    await connections.stop_accepting()
    try:
        async with asyncio.timeout(router.current.settings.limits.drain):
            # aiohttp's own shutdown stops reading, which would cut off an upload that is under way.
            await router.drain()
            await connections.close(abort=False)
            await router.close()
    except TimeoutError:
        _log.warning("drain_ended", extra={"details": {"in_flight": router.current.in_flight}})
        with suppress(TimeoutError):
            async with asyncio.timeout(_LAST_SECONDS):
                await connections.close(abort=True)
                await router.close()


async def _reload_on_sighup(router: Router, read: ReadSettings) -> None:
    if sys.platform == "win32":
        return
    asked = asyncio.Event()
    asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, asked.set)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGHUP])
    while await asked.wait():
        asked.clear()
        if loaded := await asyncio.to_thread(router.current.loaded.again, read):
            router.reload(loaded)
            _log.info("reloaded", extra={"details": {"upstream": loaded.settings.upstream.hosts}})
            warn_without_entries(loaded.settings)


def _on_stop() -> asyncio.Event:
    """Set by a signal, or when the supervisor has gone. Without a supervisor, a second signal ends the process."""
    loop, stop, parent = asyncio.get_running_loop(), asyncio.Event(), multiprocessing.parent_process()
    numbers = [signal.SIGTERM] if parent else [signal.SIGTERM, signal.SIGINT]

    def begin() -> None:
        stop.set()
        if parent:
            loop.remove_reader(parent.sentinel)
        else:
            for number in numbers:
                signal.signal(number, signal.SIG_DFL)

    for number in numbers:
        if sys.platform == "win32":
            signal.signal(number, lambda *_: loop.call_soon_threadsafe(begin))
        else:
            loop.add_signal_handler(number, begin)
    if parent:
        loop.add_reader(parent.sentinel, begin)
    return stop
