"""The system's limit on the files that a process has open, of which each connection is one."""

import errno
import os
import sys
from contextlib import suppress

_WITHOUT_A_LIMIT = 1 << 20
# What macOS takes, whatever its hard limit says.
_ALWAYS_GRANTED = 10_240

if sys.platform == "win32":

    def open_file_limit() -> int:
        return _WITHOUT_A_LIMIT

    def raise_open_file_limit() -> None:
        """Windows has none."""

else:
    import resource

    def open_file_limit() -> int:
        soft, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
        return _WITHOUT_A_LIMIT if soft == resource.RLIM_INFINITY else soft

    def raise_open_file_limit() -> None:
        """From the soft limit to the hard one."""
        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        for wanted in (hard, max(soft, _ALWAYS_GRANTED)):
            with suppress(ValueError, OSError):
                return resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


def is_out_of_files(error: BaseException) -> bool:
    """Looking up a name fails for the same cause, but does not say so. Then opening a file tells."""
    if getattr(error, "errno", None) in (errno.EMFILE, errno.ENFILE):
        return True
    try:
        os.close(os.open(os.devnull, os.O_RDONLY))
    except OSError as own:
        return own.errno in (errno.EMFILE, errno.ENFILE)
    return False
