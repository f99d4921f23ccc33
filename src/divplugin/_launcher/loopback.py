"""Free ports on the loopback address, and waiting for a server to answer on one."""

import http.client
import random
import socket
import ssl
import time
from collections.abc import Callable, Mapping
from contextlib import closing

from divplugin._launcher.errors import SetupError
from divplugin._launcher.guarded import Process

HOST = "127.0.0.1"

# Below the ports that kernels give to outgoing connections, which could take one while its server boots or restarts.
_PORTS = range(15000, 32000)
_untried = iter(random.SystemRandom().sample(_PORTS, len(_PORTS)))


def free_port() -> int:
    """A port that is free now, and that this process has not been given before."""
    for port in _untried:
        with socket.socket() as probe:
            try:
                probe.bind((HOST, port))
            except OSError:
                continue
        return port
    raise SetupError(f"No port from {_PORTS.start} to {_PORTS.stop} is free on {HOST}.")


def answers(port: int, path: str, headers: Mapping[str, str] | None = None, tls: ssl.SSLContext | None = None) -> bool:
    """Whether a GET is answered with 200."""
    connection = (
        http.client.HTTPSConnection(HOST, port, timeout=5, context=tls)
        if tls
        else http.client.HTTPConnection(HOST, port, timeout=5)
    )
    try:
        with closing(connection):
            connection.request("GET", path, headers=headers or {})
            return connection.getresponse().status == 200
    except (OSError, http.client.HTTPException):
        return False


def wait_until(ready: Callable[[], bool], name: str, process: Process, timeout: float = 240) -> None:
    deadline = time.monotonic() + timeout
    while not ready():
        if process.status is not None:
            raise SetupError(f"{name} stopped while starting. It said:\n{process.output()}")
        if time.monotonic() > deadline:
            raise SetupError(f"{name} was not ready after {timeout:.0f} s. It said:\n{process.output()}")
        time.sleep(0.1)
