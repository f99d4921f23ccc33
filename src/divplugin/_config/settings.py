"""The model of the YAML file."""

from typing import Annotated, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from divplugin._config.options import Entry
from divplugin._config.values import (
    Address,
    Bytes,
    File,
    Flag,
    IgnorableHeader,
    Listen,
    NodeUrl,
    Seconds,
    Section,
    Whole,
    as_list,
    aws_name,
)
from divplugin._wildcard import matches


class Tls(Section):
    cert: File
    key: File


class Aws(Section):
    region: Annotated[str, AfterValidator(aws_name)]
    service: Annotated[str, AfterValidator(aws_name)] = "es"
    allow_remote_callers: Flag = False


class Upstream(Section):
    hosts: Annotated[list[NodeUrl], Field(min_length=1), BeforeValidator(as_list)] = [  # noqa: RUF012
        "http://localhost:9200"
    ]
    ca_certs: File | None = None
    verify_certs: Flag = True
    client_cert: File | None = None
    client_key: File | None = None
    timeout: Annotated[Seconds, Field(gt=0)] | None = None
    forward_address: Flag = False
    aws: Aws | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.client_key and not self.client_cert:
            raise ValueError("has [client_key] but no [client_cert]")
        return self


class Limits(Section):
    max_depth: Annotated[Whole, Field(ge=1)] = 10_000
    timeout: Annotated[Seconds, Field(gt=0)] = 5.0
    max_body: Annotated[Bytes, Field(gt=0)] = 20 * 1024**2
    max_concurrent: Annotated[Whole, Field(ge=1)] = 64
    max_memory: Annotated[Bytes, Field(gt=0)] = 1024**3
    client_timeout: Annotated[Seconds, Field(gt=0)] | None = None
    drain: Seconds | None = None


class Cache(Section):
    size: Bytes = 256 * 1024**2
    ttl: Seconds = 60.0
    shared: Flag = False
    ignore_headers: Annotated[list[IgnorableHeader], BeforeValidator(as_list)] = []  # noqa: RUF012


def _named(entries: dict[str, Entry]) -> dict[str, Entry]:
    """An entry without a name gets its number."""
    named: dict[str, str] = {}
    for number, (pattern, entry) in enumerate(entries.items(), 1):
        name = entry.name or str(number)
        if named.setdefault(name, pattern) != pattern:
            raise ValueError(
                f"has the name [{name}] for both [{named[name]}] and [{pattern}]: give each its own [name]"
            )
    return {pattern: entries[pattern].by_default_named(name) for name, pattern in named.items()}


class Settings(Section):
    listen: Listen = Address("127.0.0.1", 9280)
    workers: Annotated[Whole, Field(ge=1, le=256)] = 1
    tls: Tls | None = None
    access_log: Flag = False
    upstream: Upstream = Upstream()
    indices: Annotated[dict[str, Entry], AfterValidator(_named)] = {}  # noqa: RUF012
    limits: Limits = Limits()
    cache: Cache = Cache()

    def entry_for(self, expression: str) -> Entry | None:
        """The first entry that matches every name of an index expression. An exclusion, `-name`, adds no name."""
        names = [name for name in expression.split(",") if not name.startswith("-")] or [expression]
        for key, entry in self.indices.items():
            patterns = [pattern.strip() for pattern in key.split(",")]
            if all(any(matches(pattern, name or "_all") for pattern in patterns) for name in names):
                return entry
        return None
