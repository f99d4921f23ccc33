"""Temporary folders and child processes that cannot outlive this process, however it ends."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from divplugin._launcher.account import Account
from divplugin._launcher.errors import SetupError

_GUARD = Path(__file__).with_name("guard.py")


def _start_guard(job: str, arguments: Mapping[str, object], **options: Any) -> subprocess.Popen[bytes]:
    command = [sys.executable, "-I", "-S", str(_GUARD), job, json.dumps(arguments)]
    return subprocess.Popen(command, stdin=subprocess.PIPE, bufsize=0, start_new_session=True, **options)


def _release(guard: subprocess.Popen[bytes]) -> None:
    assert guard.stdin is not None
    if not guard.stdin.closed:
        # Closing alone would go unnoticed while a forked child of ours holds a copy of the pipe.
        with contextlib.suppress(BrokenPipeError), guard.stdin:
            guard.stdin.write(b"\n")
    guard.wait()


class Folder:
    """A private temporary folder, in a place that `account` can reach."""

    def __init__(self, account: Account | None = None) -> None:
        places = [tempfile.gettempdir(), "/tmp", "/var/tmp"]
        parent = next((place for place in places if account is None or account.can_enter(place)), None)
        if parent is None:
            raise SetupError("The user 'nobody' can enter no temporary folder. Set TMPDIR to one that it can.")
        self._guard = _start_guard("folder", {"parent": parent}, stdout=subprocess.PIPE)
        assert self._guard.stdout is not None
        with self._guard.stdout as output:
            name = output.readline().removesuffix(b"\n")
        if not name:
            self.remove()
            raise SetupError(f"Cannot make a folder in {parent}. Set TMPDIR to a writable folder.")
        self.path = Path(os.fsdecode(name))

    @property
    def lease(self) -> int:
        """A file descriptor. If this process dies, the folder stays until every copy of it is closed."""
        assert self._guard.stdin is not None
        return self._guard.stdin.fileno()

    def remove(self) -> None:
        _release(self._guard)


class Process:
    """A command and all that it starts, with its output appended to `log`.

    The descriptors in `holding` stay open until it has ended. It gets `grace` seconds between SIGTERM and SIGKILL.
    """

    def __init__(
        self,
        command: Sequence[str],
        log: Path,
        *,
        env: Mapping[str, str] | None = None,
        cwd: Path | None = None,
        account: Account | None = None,
        holding: Sequence[int] = (),
        grace: float = 0,
    ) -> None:
        self._log = log
        arguments = {"args": list(command), "grace": grace, **(account.process_options if account else {})}
        with log.open("ab") as output:
            self._guard = _start_guard(
                "command", arguments, stdout=output, stderr=output, env=env, cwd=cwd, pass_fds=holding
            )

    @property
    def status(self) -> int | None:
        """The exit status, or None while it runs."""
        return self._guard.poll()

    def output(self, lines: int = 25) -> str:
        """The last lines that it printed."""
        return "\n".join(self._log.read_text(encoding="utf-8", errors="replace").splitlines()[-lines:])

    def stop(self) -> None:
        _release(self._guard)
