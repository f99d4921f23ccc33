"""`divplugin serve`: one worker in this process, or several forked ones that share the socket and nothing else."""

import logging
import multiprocessing
import os
import signal
import socket
import tempfile
import time
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess

from divplugin._cluster.transport.nodes import tls_context
from divplugin._config.load import ConfigError
from divplugin._config.settings import Settings
from divplugin._config.values import Address
from divplugin._proxy.server.listener import bind, server_tls
from divplugin._proxy.server.logs import set_up_logging

_STOP_SIGNALS = {signal.SIGTERM, signal.SIGINT}
_SHORTEST_LIFE_SECONDS = 1.0
_NO_ENTRIES = "no entry is set under [indices], so only a search that has ext.diversify is diversified"

_log = logging.getLogger("divplugin")


def serve(settings: Settings) -> int:
    if settings.workers > 1 and not hasattr(os, "fork"):
        raise ConfigError("this system cannot fork workers: set [workers] to 1, and run several proxies")
    server_tls(settings)
    tls_context(settings.upstream)
    set_up_logging()
    with bind(settings) as listener:
        url = f"{'https' if settings.tls else 'http'}://{Address(*listener.getsockname()[:2])}"
        details = {"url": url, "upstream": settings.upstream.hosts, "workers": settings.workers}
        _log.info("listening", extra={"details": details})
        if not settings.indices:
            _log.warning("no_entries", extra={"details": {"message": _NO_ENTRIES}})
        if settings.workers == 1:
            _work(settings, listener)
        else:
            with tempfile.TemporaryDirectory(prefix="divplugin-metrics-") as folder:
                # prometheus_client reads this when it is imported.
                os.environ["PROMETHEUS_MULTIPROC_DIR"] = folder
                _Supervisor(settings, listener).run()
    _log.info("stopped")
    return 0


def _work(settings: Settings, listener: socket.socket) -> None:
    from divplugin._proxy.server.worker import work

    work(settings, listener)


def _work_as_child(settings: Settings, listener: socket.socket) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOP_SIGNALS)
    _work(settings, listener)


class _Supervisor:
    """Replaces a worker that dies. The first signal lets the workers finish; the second kills them."""

    def __init__(self, settings: Settings, listener: socket.socket) -> None:
        self._settings = settings
        self._listener = listener
        self._started: dict[BaseProcess, float] = {}
        self._stopping = False

    def run(self) -> None:
        from prometheus_client.multiprocess import mark_process_dead

        for number in _STOP_SIGNALS:
            signal.signal(number, lambda *_: self._stop())
        for _ in range(self._settings.workers):
            self._start()
        while self._started:
            wait([worker.sentinel for worker in self._started])
            for worker in [worker for worker in self._started if not worker.is_alive()]:
                lived = time.monotonic() - self._started.pop(worker)
                mark_process_dead(worker.pid)  # type: ignore[no-untyped-call]
                if not self._stopping:
                    _log.error("worker_died", extra={"details": {"worker": worker.pid, "status": worker.exitcode}})
                    time.sleep(max(0.0, _SHORTEST_LIFE_SECONDS - lived))
                    self._start()

    def _start(self) -> None:
        signal.pthread_sigmask(signal.SIG_BLOCK, _STOP_SIGNALS)
        if not self._stopping:
            worker = multiprocessing.get_context("fork").Process(
                target=_work_as_child, args=(self._settings, self._listener)
            )
            worker.start()
            self._started[worker] = time.monotonic()
        signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOP_SIGNALS)

    def _stop(self) -> None:
        for worker in self._started:
            (worker.kill if self._stopping else worker.terminate)()
        self._stopping = True
        self._listener.close()
