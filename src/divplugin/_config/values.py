"""Single values of the file and of requests. As in the engines, a number may be written as a string."""

import re
from pathlib import Path
from typing import Annotated, Any, NamedTuple
from urllib.parse import urlsplit

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo

_SECONDS = {"nanos": 1e-9, "micros": 1e-6, "ms": 1e-3, "s": 1.0, "m": 60.0, "h": 3600.0, "d": 86400.0}
_BYTES = {"b": 1} | {
    letter + suffix: 1024**power for power, letter in enumerate("kmgtp", start=1) for suffix in ("b", "")
}
_TELLS_CALLERS_APART = re.compile(
    r"(.*-)?authorization|cookie|es-security-runas-user|(.*-)?client-authentication|opendistro_security_.*|"
    r"_opendistro_security_.*|x-proxy-(user|roles|ext-.*)|x-forwarded-user|security_?tenant",
    re.IGNORECASE,
)


class Section(BaseModel):
    """A mapping with a fixed set of keys."""

    model_config = ConfigDict(extra="forbid", frozen=True)


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def as_list(value: Any) -> Any:
    """Let one name stand for a list of one."""
    return [value] if isinstance(value, str) else value


def aws_name(value: str) -> str:
    if not re.fullmatch(r"[a-z][a-z0-9-]{1,40}", value):
        raise ValueError("should be a name as AWS writes it, such as the region eu-west-1 or the service es")
    return value


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


def _not_number(value: Any) -> Any:
    if not isinstance(value, bool | str):
        raise ValueError("should be true or false")
    return value


def _quantity(value: Any, units: dict[str, float] | dict[str, int], example: str) -> float:
    text = str(value).strip().lower()
    if text == "0":
        return 0
    match = re.fullmatch(r"([0-9]{1,15}(?:\.[0-9]+)?)\s*([a-z]+)", text)
    if not match or match[2] not in units:
        raise ValueError(f"should be a number with a unit, such as {example}")
    return float(match[1]) * units[match[2]]


def _seconds(value: Any) -> float:
    return _quantity(value, _SECONDS, "500ms, 5s or 2m")


def _bytes(value: Any) -> int:
    return int(_quantity(value, _BYTES, "512kb, 20mb or 1gb"))


def _address(value: Any) -> Address:
    match = re.fullmatch(r"(?:\[([0-9a-fA-F:.]+)\]|([\w.-]+)):([0-9]{1,5})", str(value))
    if not match or int(match[3]) > 65535:
        raise ValueError("should be HOST:PORT, such as 127.0.0.1:9280")
    return Address(match[1] or match[2], int(match[3]))


def _node_url(value: str) -> str:
    if "@" in value:
        raise ValueError("should have no credentials in it: the proxy passes on each caller's own")
    try:
        url = urlsplit(value)
        valid = url.scheme in ("http", "https") and url.hostname and url.port != 0
    except ValueError:
        valid = False
    if not valid or re.search(r"[\s?#,]", value):
        raise ValueError("should be a URL such as http://localhost:9200")
    return value.rstrip("/")


def _whole_as_text(value: Any) -> Any:
    return str(value) if isinstance(value, int) and not isinstance(value, bool) else value


def _ignorable(value: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9!#$%&'+.^_`|~-]+", value):
        raise ValueError("should be the whole name of a header, such as X-Forwarded-For")
    if _TELLS_CALLERS_APART.fullmatch(value):
        raise ValueError("should not be a header that carries an identity, or callers would get each other's terms")
    return value.lower()


def _existing(value: Path, info: ValidationInfo) -> Path:
    path: Path = (info.context or {}).get("folder", Path()) / value.expanduser()
    if not path.exists():
        raise ValueError(f"should name a file, but there is none at {path}")
    return path


Flag = Annotated[bool, BeforeValidator(_not_number)]
Whole = Annotated[int, BeforeValidator(_not_boolean)]
Fraction = Annotated[float, Field(ge=0, le=1, allow_inf_nan=False), BeforeValidator(_not_boolean)]
Seconds = Annotated[float, BeforeValidator(_seconds)]
Bytes = Annotated[int, BeforeValidator(_bytes)]
Listen = Annotated[Address, BeforeValidator(_address)]
NodeUrl = Annotated[str, AfterValidator(_node_url)]
IgnorableHeader = Annotated[str, AfterValidator(_ignorable)]
DocumentId = Annotated[str, Field(min_length=1, max_length=512), BeforeValidator(_whole_as_text)]
Label = Annotated[str, Field(min_length=1, max_length=100), BeforeValidator(_whole_as_text)]
FieldName = Annotated[str, Field(min_length=1, max_length=512)]
FieldNames = Annotated[
    list[FieldName],
    Field(min_length=1, max_length=32),
    BeforeValidator(as_list),
    AfterValidator(lambda names: list(dict.fromkeys(names))),
]
File = Annotated[Path, AfterValidator(_existing)]
