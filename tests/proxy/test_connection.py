"""What a connection awaits, at each turn of the event loop. Under a burst one turn can take seconds."""

import asyncio
import socket

from aiohttp import web

from divplugin._proxy.server.connection import Connection


def test_a_connection_is_not_idle_between_reading_a_request_and_answering_it():
    async def states():
        loop, seen, answered = asyncio.get_running_loop(), [], asyncio.Event()

        async def handle(_):
            answered.set()
            return web.Response()

        ours, theirs = socket.socketpair()
        with theirs:
            connection = Connection(web.Server(handle), lambda _: None, loop=loop)
            await loop.connect_accepted_socket(lambda: connection, ours)
            await asyncio.sleep(0.01)
            before = connection.awaits()
            connection.data_received(b"GET / HTTP/1.1\r\nHost: here\r\n\r\n")
            while not answered.is_set():
                seen.append(connection.awaits())
                await asyncio.sleep(0)
            await asyncio.sleep(0.01)
            after = connection.awaits()
            connection.force_close()
        return before, set(seen), after

    assert asyncio.run(states()) == ("head", {None}, "request")
