"""Searches a second from 16 connections, with one and two workers: `python -m benchmarks.proxy.throughput`."""

import asyncio
import itertools
import json
import statistics
import time

import aiohttp
import uvloop

from benchmarks.proxy import rig

CONNECTIONS = 16
SECONDS = 4


async def rate(url, bodies):
    turns, done, end = itertools.cycle([json.dumps(body) for body in bodies]), 0, time.monotonic() + SECONDS

    async def client(session):
        nonlocal done
        while time.monotonic() < end:
            async with session.post(url, data=next(turns)) as response:
                assert response.status == 200
                await response.read()
            done += 1

    headers = {"Content-Type": "application/json", "Accept-Encoding": "identity"}
    async with aiohttp.ClientSession(headers=headers) as session:
        await asyncio.gather(*(client(session) for _ in range(CONNECTIONS)))
    return done / SECONDS


def measure(engine, index):
    words, cache = rig.queries(40), {"ttl": "1h"}
    plain, diversified = [rig.match(word) for word in words], [rig.match(word, on_error="fail") for word in words]
    with rig.proxy_for(engine, cache=cache) as one, rig.proxy_for(engine, cache=cache, workers=2) as two:
        runs = {"Direct": (engine, plain)}
        for kind, bodies in (("Untouched", plain), ("Diversified", diversified)):
            runs |= {f"{kind}, 1 worker": (one, bodies), f"{kind}, 2 workers": (two, bodies)}
        rounds = [
            {name: uvloop.run(rate(f"{server.url}/{index}/_search", bodies)) for name, (server, bodies) in runs.items()}
            for _ in range(4)
        ]
    rates = {name: statistics.median(found[name] for found in rounds[1:]) for name in runs}
    rig.header("Size 10, warm", "Searches a second", "Of direct")
    for name, value in rates.items():
        rig.row(name, f"{value:,.0f}", f"{value / rates['Direct']:.2f}")


if __name__ == "__main__":
    with rig.elasticsearch() as elasticsearch:
        measure(elasticsearch, rig.load(elasticsearch))
