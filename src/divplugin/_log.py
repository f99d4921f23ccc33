"""Events for the `divplugin` logger."""

import logging
from collections.abc import Mapping

_logger = logging.getLogger("divplugin")


def log(level: int, event: str, details: Mapping[str, object]) -> None:
    """The message has the details, with users' text escaped. A handler finds them apart on the record too."""
    _logger.log(level, "%s %r", event, details, extra={"event": event, "details": details})
