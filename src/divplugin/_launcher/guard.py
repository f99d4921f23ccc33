"""A script that owns one folder or one command, and disposes of it when its standard input has data or ends.

The kernel closes that pipe however the parent dies, so even SIGKILL leaves nothing behind. `guarded` is the parent's
side. This file runs without site-packages and may import only the standard library.
"""

import contextlib
import ctypes
import json
import os
import select
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

_PR_SET_CHILD_SUBREAPER = 36


def _released(timeout: float | None) -> bool:
    return bool(select.select([sys.stdin], [], [], timeout)[0])


def _own_folder(parent: str) -> int:
    folder = tempfile.mkdtemp(prefix="divplugin-", dir=parent)
    try:
        with contextlib.suppress(BrokenPipeError):
            os.write(sys.stdout.fileno(), os.fsencode(folder) + b"\n")
        _released(None)
    finally:
        shutil.rmtree(folder, ignore_errors=True)
    return 0


def _own_command(grace: float, **options: Any) -> int:
    if sys.platform == "linux":
        # Adopt the command's orphans, so that they can be waited for: an engine's start script forks the server.
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    try:
        child = subprocess.Popen(stdin=subprocess.DEVNULL, start_new_session=True, **options)
    except OSError as error:
        print(error, file=sys.stderr)
        return 127
    try:
        while child.poll() is None and not _released(0.05):
            pass
    finally:
        _end_group(child, grace)
    return child.returncode


def _end_group(child: subprocess.Popen[bytes], grace: float) -> None:
    if grace:
        child.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            child.wait(grace)
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(child.pid, signal.SIGKILL)
    child.wait()
    with contextlib.suppress(ChildProcessError):
        while True:
            pid, _ = os.waitpid(-child.pid, 0)
            # Elasticsearch attaches to its own JVM, through a socket that is always in /tmp and that SIGKILL leaves.
            with contextlib.suppress(OSError):
                Path(f"/tmp/.java_pid{pid}").unlink()


if __name__ == "__main__":
    # A service manager signals every process at once; the guard must still clean up.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    arguments = json.loads(sys.argv[2])
    sys.exit(_own_folder(**arguments) if sys.argv[1] == "folder" else _own_command(**arguments))
