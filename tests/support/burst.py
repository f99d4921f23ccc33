"""Many connections at once, each with one request."""

import asyncio
import json
from collections import Counter

from divplugin._cluster.transport.open_files import raise_open_file_limit


def burst(port, count, target, body, tls=None):
    """How many replies had each status. All have connected, or are waiting to, before any request is sent."""
    text = json.dumps(body)
    head = f"POST {target} HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Type: application/json\r\n"
    request = f"{head}Content-Length: {len(text)}\r\n\r\n{text}".encode()

    async def one(start):
        try:
            reader, writer = await asyncio.open_connection("127.0.0.1", port, ssl=tls)
            try:
                await start.wait()
                writer.write(request)
                return int((await reader.readline()).split()[1])
            finally:
                writer.close()
        except (OSError, IndexError) as error:
            return type(error).__name__

    async def every():
        start = asyncio.Event()
        asyncio.get_running_loop().call_later(1, start.set)
        async with asyncio.timeout(120):
            return Counter(await asyncio.gather(*(one(start) for _ in range(count))))

    raise_open_file_limit()
    return asyncio.run(every())
