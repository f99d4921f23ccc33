"""Runs the applications under test in processes of their own, each call within a time limit."""

import json
import os
import select
import subprocess
import tempfile
from pathlib import Path

import pytest

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
PYTHON = ROOT / ".venv-frameworks" / "bin" / "python"
SECONDS = 90
_QUIET = {
    "HAYSTACK_TELEMETRY_ENABLED": "False",
    "LANGCHAIN_TRACING_V2": "false",
    "LANGSMITH_TRACING": "false",
    "OTEL_SDK_DISABLED": "true",
    "no_proxy": "*",
}


def require(path):
    assert path.exists(), f"{path} is missing: run `make frameworks`"


def output_of(*command):
    """The JSON that a program prints."""
    done = subprocess.run(list(map(str, command)), capture_output=True, timeout=SECONDS, env=os.environ | _QUIET)
    assert done.returncode == 0, done.stderr.decode(errors="replace")
    return json.loads(done.stdout)


class Framework:
    """A script of `python/`. A framework takes seconds to import, so one process serves until a call hangs."""

    def __init__(self, name):
        self._script = HERE / "python" / f"with_{name}.py"
        self._process = None

    def call(self, store, opening, method, **arguments):
        if not self._process:
            self._start()
        call = {"store": store, "opening": opening, "method": method, "arguments": arguments}
        try:
            print(json.dumps(call), file=self._process.stdin, flush=True)
            if not select.select([self._process.stdout], [], [], SECONDS)[0]:
                pytest.fail(f"{self._script.name}: {method} did not return within {SECONDS} seconds")
            if not (line := self._process.stdout.readline()):
                self._log.seek(0)
                pytest.fail(f"{self._script.name} stopped:\n{self._log.read().decode(errors='replace')}")
        except BaseException:
            self.close()
            raise
        answer = json.loads(line)
        assert "error" not in answer, answer["error"]
        return answer["result"]

    def close(self):
        if self._process:
            with self._log, self._process:
                self._process.kill()
        self._process = None

    def _start(self):
        require(PYTHON)
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        environment = os.environ | _QUIET
        environment.pop("PYTHONDONTWRITEBYTECODE", None)  # they are installed uncompiled
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": self._log}
        self._process = subprocess.Popen([PYTHON, self._script], text=True, env=environment, **pipes)
