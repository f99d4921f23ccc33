"""One worker process: its event loop, and its orderly end."""

import asyncio
import gc
import logging
import multiprocessing
import signal
import socket
import sys

from aiohttp import web
from threadpoolctl import threadpool_limits

from divplugin._cluster.transport.nodes import LONGEST_LINE, Nodes
from divplugin._compute import ComputePool
from divplugin._config.settings import Settings
from divplugin._features.cache import Cache
from divplugin._features.context import Services
from divplugin._proxy import reports
from divplugin._proxy.server.listener import BACKLOG, server_tls
from divplugin._proxy.server.raw_headers import keep_header_bytes
from divplugin._proxy.server.request_line import LenientServer
from divplugin._proxy.server.router import Router

if sys.platform == "win32":
    from asyncio import run
else:
    from uvloop import run

_MOST_REQUEST_HEADERS = 1024

_log = logging.getLogger("divplugin")


def work(settings: Settings, listener: socket.socket) -> None:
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
    run(_serve(settings, listener))


async def _serve(settings: Settings, listener: socket.socket) -> None:
    nodes = Nodes(settings.upstream)
    services = Services(
        settings.limits, Cache(settings.cache), ComputePool(settings.limits.max_concurrent + reports.AT_ONCE)
    )
    router = Router(settings, nodes, services)
    server = LenientServer(
        router.handle,
        handler_cancellation=True,
        auto_decompress=False,
        access_log=None,
        max_line_size=LONGEST_LINE,
        max_field_size=LONGEST_LINE,
        max_headers=_MOST_REQUEST_HEADERS,
    )
    runner = web.ServerRunner(server)
    await runner.setup()
    stop = _on_stop()
    site = web.SockSite(runner, listener, ssl_context=server_tls(settings), backlog=BACKLOG)
    await site.start()
    await stop.wait()
    _log.info("stopping")
    await site.stop()
    # aiohttp's own shutdown stops reading, which would cut off an upload that is under way.
    await router.drain()
    await runner.cleanup()
    await nodes.close()
    services.pool.close()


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
