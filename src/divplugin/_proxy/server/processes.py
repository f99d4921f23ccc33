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

from divplugin._cluster.transport.open_files import open_file_limit, raise_open_file_limit
from divplugin._config.load import ConfigError
from divplugin._config.values import Address
from divplugin._proxy.server import metrics_folder
from divplugin._proxy.server.listener import bind
from divplugin._proxy.server.loaded import Loaded, ReadSettings, warn_without_entries
from divplugin._proxy.server.logs import set_up_logging

_STOP_SIGNALS = {signal.SIGTERM, signal.SIGINT}
_SHORTEST_LIFE_SECONDS = 1.0

_log = logging.getLogger("divplugin")


def serve(read: ReadSettings) -> int:
    if hasattr(signal, "SIGHUP"):
        # It waits until there is a handler for it, here and in each new worker.
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGHUP])
        signal.signal(signal.SIGHUP, lambda *_: None)
    settings = read()
    if settings.workers > 1 and not hasattr(os, "fork"):
        raise ConfigError("this system cannot fork workers: set [workers] to 1, and run several proxies")
    loaded = Loaded.of(settings)
    set_up_logging()
    raise_open_file_limit()
    with bind(settings) as listener:
        url = f"{'https' if settings.tls else 'http'}://{Address(*listener.getsockname()[:2])}"
        details = {"url": url, "upstream": settings.upstream.hosts, "workers": settings.workers}
        _log.info("listening", extra={"details": details | {"open_files": open_file_limit()}})
        warn_without_entries(settings)
        if settings.workers == 1:
            _work(loaded, read, listener)
        else:
            with tempfile.TemporaryDirectory(prefix="divplugin-metrics-", ignore_cleanup_errors=True) as folder:
                os.environ[metrics_folder.VARIABLE] = folder
                _Supervisor(loaded, read, listener).run()
    _log.info("stopped")
    return 0


def _work(loaded: Loaded, read: ReadSettings, listener: socket.socket) -> None:
    from divplugin._proxy.server.worker import work

    work(loaded, read, listener)


def _work_as_child(loaded: Loaded, read: ReadSettings, listener: socket.socket) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.signal(signal.SIGHUP, lambda *_: None)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOP_SIGNALS)
    _work(loaded, read, listener)


class _Supervisor:
    """Replaces a worker that dies. The first signal to stop lets the workers finish; the second kills them."""

    def __init__(self, loaded: Loaded, read: ReadSettings, listener: socket.socket) -> None:
        self._loaded = loaded
        self._read = read
        self._listener = listener
        self._started: dict[BaseProcess, float] = {}
        self._stopping = False

    def run(self) -> None:
        from prometheus_client.multiprocess import mark_process_dead

        for number in _STOP_SIGNALS:
            signal.signal(number, lambda *_: self._stop())
        signal.signal(signal.SIGHUP, lambda *_: self._reload())
        for _ in range(self._loaded.settings.workers):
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
        signal.pthread_sigmask(signal.SIG_BLOCK, {*_STOP_SIGNALS, signal.SIGHUP})
        if not self._stopping:
            worker = multiprocessing.get_context("fork").Process(
                target=_work_as_child, args=(self._loaded, self._read, self._listener)
            )
            worker.start()
            self._started[worker] = time.monotonic()
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {*_STOP_SIGNALS, signal.SIGHUP})

    def _reload(self) -> None:
        """A worker that is started later gets what was read here. The others read it for themselves."""
        if not self._stopping and (loaded := self._loaded.again(self._read)):
            self._loaded = loaded
            for worker in self._started:
                if worker.pid and worker.is_alive():
                    os.kill(worker.pid, signal.SIGHUP)

    def _stop(self) -> None:
        for worker in self._started:
            (worker.kill if self._stopping else worker.terminate)()
        self._stopping = True
        self._listener.close()
