"""The user that an engine runs as. Engines refuse to run as root, so root hands them to `nobody`."""

import os
import pwd
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from divplugin._launcher.errors import SetupError


@dataclass(frozen=True)
class Account:
    uid: int
    gid: int

    @property
    def process_options(self) -> dict[str, Any]:
        """Arguments that make `subprocess.Popen` run a command as this user."""
        return {"user": self.uid, "group": self.gid, "extra_groups": []}

    def can_enter(self, folder: str) -> bool:
        return subprocess.call(["/bin/sh", "-c", 'test -x "$0"', folder], **self.process_options) == 0

    def take(self, folder: Path) -> None:
        """Make this user the owner of a tree. The top goes last, so the tree is private until it is all done."""
        for path in [*folder.rglob("*"), folder]:
            os.chown(path, self.uid, self.gid, follow_symlinks=False)


def engine_account() -> Account | None:
    """`nobody` for root; None for any other user, who runs the engine personally."""
    if os.geteuid() != 0:
        return None
    try:
        entry = pwd.getpwnam("nobody")
    except KeyError:
        raise SetupError(
            "The engine refuses to run as root, and this system has no user 'nobody'. Run this as an ordinary user."
        ) from None
    return Account(entry.pw_uid, entry.pw_gid)
