"""The arguments of `wrap` as the settings that a file would give."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from divplugin._config.problems import explain
from divplugin._config.settings import Settings

_OF_THE_SERVER = ("client_timeout", "drain")


def checked_settings(given: dict[str, Any]) -> Settings:
    try:
        settings = Settings.model_validate({key: _plain(value) for key, value in given.items() if value is not None})
    except ValidationError as error:
        raise ValueError("\n".join(message for _, message in explain(error, Settings))) from None
    for key in _OF_THE_SERVER:
        if getattr(settings.limits, key) is not None:
            raise ValueError(f"[limits.{key}] is about connections to the proxy, and wrap takes none: remove it")
    return settings


def _plain(value: Any) -> Any:
    """With the dicts and lists that YAML would have."""
    if isinstance(value, Mapping):
        return {key: _plain(member) for key, member in value.items()}
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value
