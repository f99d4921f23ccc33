"""The folder in which several workers keep their metrics. A cleaner of temporary files may remove it at any time."""

import asyncio
import logging
import os
from collections.abc import Callable
from pathlib import Path

# prometheus_client reads this when it is imported.
VARIABLE = "PROMETHEUS_MULTIPROC_DIR"
_KINDS = ("counter", "histogram", "gauge_livesum")
_SECONDS_BETWEEN_LOOKS = 1.0

_log = logging.getLogger("divplugin")


class _Opening:
    """Stands for the process in the names of its files. Once it is another object, they are opened anew."""

    def __str__(self) -> str:
        return str(os.getpid())


class MetricsFolder:
    """One worker's part in it. It must be made before any metric is."""

    def __init__(self) -> None:
        from prometheus_client import values

        self._folder, self._opening = Path(os.environ[VARIABLE]), _Opening()
        self._restore()
        values.ValueClass = values.MultiProcessValue(lambda: self._opening)  # type: ignore[no-untyped-call]

    async def keep(self, write_a_metric: Callable[[], object]) -> None:
        """The counts that were lost start again from zero, which Prometheus takes for a restart."""
        while True:
            await asyncio.sleep(_SECONDS_BETWEEN_LOOKS)
            if self._is_lost() and self._restore():
                self._opening = _Opening()
                write_a_metric()
                _log.warning("metrics_lost", extra={"details": {"folder": str(self._folder)}})

    def _is_lost(self) -> bool:
        return not all((self._folder / f"{kind}_{self._opening}.db").exists() for kind in _KINDS)

    def _restore(self) -> bool:
        """Not if another user has taken the name meanwhile."""
        try:
            self._folder.mkdir(0o700, parents=True, exist_ok=True)
            return self._folder.lstat().st_uid == os.getuid()
        except OSError:
            return False
