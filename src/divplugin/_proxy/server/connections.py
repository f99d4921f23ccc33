"""A worker's client connections: no more than its open files allow, and none that stays silent."""

import asyncio
import errno
import logging
import select
import socket
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress

from aiohttp import web

from divplugin._cluster.transport.open_files import open_file_limit
from divplugin._proxy.server.connection import Connection
from divplugin._proxy.server.loaded import Loaded

Handler = Callable[[web.BaseRequest], Awaitable[web.StreamResponse]]

_SECONDS_FOR_A_HEAD = 60.0
# For the log, the metrics, temporary files and a reload.
_SPARE_FILES = 48
_IDLE_SECONDS = 1.0
_PAUSE_SECONDS = 0.02
_WARNING_SECONDS = 60.0

_log = logging.getLogger("divplugin")


class Connections:
    """Each needs a second file for the cluster. Past `most`, new ones wait in the system's queue."""

    def __init__(self, listener: socket.socket, handler: Handler, loaded: Callable[[], Loaded]) -> None:
        self._listener = listener
        self._handler = handler
        self._loaded = loaded
        self._server = web.Server(self._handle, handler_cancellation=True)
        self._open: set[Connection] = set()
        self._opening: set[asyncio.Task[None]] = set()
        self._most = max(1, (open_file_limit() - _SPARE_FILES) // 2)
        self._closes_each = False
        self._warned_at = -_WARNING_SECONDS
        self._accepting = asyncio.create_task(self._accept())
        self._watching = asyncio.create_task(self._watch())

    async def stop_accepting(self) -> None:
        """From now on, each reply closes its connection."""
        self._accepting.cancel()
        await asyncio.wait([self._accepting])
        self._listener.close()
        self._closes_each = True

    async def close(self, *, abort: bool) -> None:
        """Unless it is to `abort`, replies that are being written are finished."""
        for task in (self._watching, *self._opening):
            task.cancel()
        for connection in list(self._open) if abort else ():
            if connection.transport:
                connection.transport.abort()
        await asyncio.sleep(0)
        self._server.pre_shutdown()
        await self._server.shutdown(self._loaded().settings.limits.drain or _SECONDS_FOR_A_HEAD)

    async def _handle(self, request: web.BaseRequest) -> web.StreamResponse:
        reply = await self._handler(request)
        if self._closes_each:
            reply.force_close()
        return reply

    async def _accept(self) -> None:
        loop = asyncio.get_running_loop()
        self._listener.setblocking(False)
        while True:
            while len(self._open) + len(self._opening) >= self._most:
                await self._make_room()
            try:
                try:
                    accepted, _ = self._listener.accept()
                except BlockingIOError:
                    self._closes_each = False
                    accepted, _ = await loop.sock_accept(self._listener)
            except OSError as error:
                # Otherwise the client has gone already.
                if error.errno != errno.ECONNABORTED:
                    await self._make_room()
                continue
            task = asyncio.create_task(self._begin(accepted))
            self._opening.add(task)
            task.add_done_callback(self._opening.discard)

    async def _begin(self, accepted: socket.socket) -> None:
        loop, loaded = asyncio.get_running_loop(), self._loaded()
        connection = Connection(self._server, self._open.discard, loop=loop)
        patience = (loaded.settings.limits.client_timeout or _SECONDS_FOR_A_HEAD) if loaded.server_tls else None
        with suppress(OSError):
            accepted.setblocking(False)
            await loop.connect_accepted_socket(
                lambda: connection, accepted, ssl=loaded.server_tls, ssl_handshake_timeout=patience
            )
            if connection.transport:
                self._open.add(connection)

    async def _make_room(self) -> None:
        """If others are waiting, no connection is kept for its client's next request."""
        poll, now = select.poll(), time.monotonic()
        poll.register(self._listener, select.POLLIN)
        self._closes_each = bool(poll.poll(0))
        if self._closes_each:
            idle = [each for each in self._open if each.awaits() == "request" and now - each.heard_at > _IDLE_SECONDS]
            for connection in idle:
                connection.force_close()
            if now - self._warned_at >= _WARNING_SECONDS:
                self._warned_at = now
                _log.warning("open_files", extra={"details": {"limit": open_file_limit(), "clients": len(self._open)}})
        await asyncio.sleep(_PAUSE_SECONDS)

    async def _watch(self) -> None:
        while True:
            given = self._loaded().settings.limits.client_timeout
            await asyncio.sleep(min(1.0, (given or _SECONDS_FOR_A_HEAD) / 5))
            allowed, now = {"head": given or _SECONDS_FOR_A_HEAD, "body": given}, time.monotonic()
            for connection in list(self._open):
                if (seconds := allowed.get(connection.awaits() or "")) and now - connection.heard_at > seconds:
                    connection.time_out(seconds)
