"""The log: one JSON object a line, on standard error. No credential and no request body is ever written to it."""

import json
import logging
import traceback
from datetime import UTC, datetime
from typing import Any


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line: dict[str, Any] = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "event": getattr(record, "event", "") or record.getMessage().partition("\n")[0],
            "pid": record.process,
            **getattr(record, "details", {}),
        }
        if record.exc_info and record.exc_info[0]:
            # An exception's text may quote the request, so only its type and its place are written.
            frames = traceback.extract_tb(record.exc_info[2])
            line["exception"] = record.exc_info[0].__name__
            line["stack"] = [f"{frame.filename}:{frame.lineno} {frame.name}" for frame in frames]
        return json.dumps(line)


def set_up_logging() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonLines())
    logging.basicConfig(level=logging.WARNING, handlers=[handler])
    logging.getLogger("divplugin").setLevel(logging.INFO)
