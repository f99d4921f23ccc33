import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest


def _heed_signals():
    """A test run in the background or under nohup ignores these, and its children would too."""
    for number in (signal.SIGINT, signal.SIGHUP):
        signal.signal(number, signal.SIG_DFL)


class Sandbox:
    """Runs commands with a temporary folder of their own, and knows every process that they start."""

    def __init__(self, folder):
        self.folder = folder
        self.seen = set()

    def start(self, *command, env=None):
        process = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            cwd=self.folder,
            env={**os.environ, "TMPDIR": str(self.folder), **(env or {})},
            start_new_session=True,
            preexec_fn=_heed_signals,
        )
        self.seen.add(psutil.Process(process.pid))
        return process

    def python(self, code, env=None):
        return self.start(sys.executable, "-c", code, env=env)

    def watch(self):
        """Note the descendants of all known processes, and return the names of those that are alive."""
        names = []
        for process in list(self.seen):
            with suppress(psutil.NoSuchProcess):
                self.seen.update(process.children(recursive=True))
        for process in self.seen:
            with suppress(psutil.NoSuchProcess):
                if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                    names.append(process.name())
        return names

    def finish(self, process):
        """Wait for a command, watching what it starts. Returns its status, output and errors."""
        while True:
            self.watch()
            with suppress(subprocess.TimeoutExpired):
                output, errors = process.communicate(timeout=0.5)
                return process.returncode, output, errors

    def leftovers(self, patience=0):
        """The processes and files that remain after at most `patience` seconds."""
        deadline = time.monotonic() + patience
        while (left := [*self.watch(), *self.folder.iterdir()]) and time.monotonic() < deadline:
            time.sleep(0.05)
        return left


@pytest.fixture
def sandbox():
    # Not tmp_path, which the user `nobody` cannot reach.
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o755)
        box = Sandbox(Path(folder))
        yield box
        box.watch()
        for process in box.seen:
            with suppress(psutil.NoSuchProcess):
                process.kill()


@pytest.fixture
def program(tmp_path):
    """Writes an executable shell script under tmp_path."""

    def write(name, script):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"#!/bin/sh\n{script}\n")
        path.chmod(0o755)
        return path

    return write
