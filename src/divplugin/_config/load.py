"""Settings from a file and from command-line flags."""

import os
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from divplugin._config.document import Document, LineError
from divplugin._config.problems import explain
from divplugin._config.settings import Settings

_SECTIONS = ("upstream", "indices", "limits", "cache")


class ConfigError(Exception):
    """The proxy cannot start as configured. The message has one line for each problem."""


def load_settings(
    path: Path | None = None,
    *,
    upstream: list[str] | None = None,
    listen: str | None = None,
    workers: int | None = None,
) -> Settings:
    """Read the file, if there is one, and let the flags override it."""
    settings = _read(path) if path else Settings()
    given = {"listen": listen, "workers": workers, "upstream": upstream and {"hosts": upstream}}
    try:
        flags = Settings.model_validate({key: value for key, value in given.items() if value is not None})
    except ValidationError as error:
        raise ConfigError("\n".join(f"--{at[0]}: {message}" for at, message in explain(error, Settings))) from None
    update: dict[str, Any] = {key: getattr(flags, key) for key in flags.model_fields_set}
    if upstream:
        update["upstream"] = settings.upstream.model_copy(update={"hosts": flags.upstream.hosts})
    return settings.model_copy(update=update)


def _read(path: Path) -> Settings:
    try:
        document = Document(path.read_bytes(), os.environ)
    except OSError as error:
        raise ConfigError(f"{path}: cannot be read: {error.strerror}") from None
    except LineError as error:
        raise ConfigError(f"{path}:{error.line}: {error}") from None
    data = {} if document.data is None else document.data
    if isinstance(data, dict):
        # A section whose keys are all commented out is an empty one.
        data = {key: value for key, value in data.items() if value is not None or key not in _SECTIONS}
    try:
        return Settings.model_validate(data, context={"folder": path.resolve().parent})
    except ValidationError as error:
        lines = (f"{path}:{document.line_of(at)}: {message}" for at, message in explain(error, Settings))
        raise ConfigError("\n".join(lines)) from None
