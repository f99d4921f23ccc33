"""Runs the real proxy process."""

import json
import os
import signal
import ssl
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import yaml

from divplugin._launcher.loopback import HOST, free_port
from tests.support.http import Http


class Proxy:
    """`divplugin serve` with this configuration, on a free port. `env` is added to the environment.

    `open_files` are its soft and hard limits.
    """

    def __init__(self, config, args=(), env=None, open_files=None):
        self._open_files = open_files
        self.port = free_port()
        self.config = {**config, "listen": f"{HOST}:{self.port}"}
        self._args, self._env = list(args), {**os.environ, **(env or {})}
        self._env.pop("PYTHONDONTWRITEBYTECODE", None)  # compiling the package at every start would double its time
        self._tls = _trusting(config["tls"]["cert"]) if config.get("tls") else None
        self.url = f"{'https' if self._tls else 'http'}://{HOST}:{self.port}"
        self.http = Http(self.url, ca=self._tls)

    def __enter__(self):
        self._folder = tempfile.TemporaryDirectory(prefix="divplugin-proxy-")
        self.file, self._log = Path(self._folder.name, "divplugin.yml"), Path(self._folder.name, "stderr")
        self._write(self.config)
        command = [sys.executable, "-m", "divplugin", "serve", "--config", str(self.file), *self._args]
        if self._open_files:
            command = [
                "sh",
                "-c",
                'ulimit -Sn {} && ulimit -Hn {} && exec "$@"'.format(*self._open_files),
                "sh",
                *command,
            ]
        with self._log.open("wb") as log:
            self.process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stderr=log, env=self._env, process_group=0
            )
        try:
            self._wait()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.http.close()
        self.process.terminate()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(5)
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()
        self._last_log = self.log()
        self._folder.cleanup()

    def log(self):
        """Its standard error so far."""
        return self._log.read_text(encoding="utf-8", errors="replace") if self._log.exists() else self._last_log

    def events(self, name, **keys):
        lines = (json.loads(line) for line in self.log().splitlines(keepends=True) if line.endswith("}\n"))
        return [line for line in lines if line["event"] == name and keys.items() <= line.items()]

    def reload(self, **changes):
        """Sends SIGHUP with these top-level keys changed. Gives the lines in which every worker answers it."""
        answered = {name: len(self.events(name)) for name in ("reloaded", "reload_failed")}
        self._write(self.config | changes)
        self.process.send_signal(signal.SIGHUP)
        deadline = time.monotonic() + 60
        while True:
            done, failed = (self.events(name)[count:] for name, count in answered.items())
            if failed or len(done) >= self.config.get("workers", 1):
                self.config |= {} if failed else changes
                return failed or done
            assert time.monotonic() < deadline, f"the proxy did not reload:\n{self.log()}"
            time.sleep(0.02)

    def _write(self, config):
        self.file.write_text(yaml.dump(config, Dumper=_Dumper, sort_keys=False), encoding="utf-8")

    def _wait(self):
        deadline = time.monotonic() + 60
        while True:
            assert self.process.poll() is None, f"the proxy stopped while starting:\n{self.log()}"
            assert time.monotonic() < deadline, f"the proxy did not start:\n{self.log()}"
            # Any status will do: some tests start the proxy in front of a cluster that is down.
            with suppress(OSError):
                return self.http.get("/_divplugin/health")
            time.sleep(0.02)


class _Dumper(yaml.SafeDumper):
    """Writes paths as text."""


_Dumper.add_multi_representer(Path, lambda dumper, path: dumper.represent_str(os.fspath(path)))


def _trusting(certificate):
    context = ssl.create_default_context(cafile=certificate)
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    context.check_hostname = False
    return context
