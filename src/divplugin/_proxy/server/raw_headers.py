"""Keeps header bytes that are not UTF-8.

aiohttp reads them as surrogates and then leaves those out when it writes, so the user name "josé", sent in Latin-1,
would reach the cluster as "jos". It has no public hook for this.
"""

from aiohttp import http_writer
from multidict import CIMultiDict

_serialize = http_writer._serialize_headers


def keep_header_bytes() -> None:
    http_writer._serialize_headers = _serialize_exactly


def _serialize_exactly(status_line: str, headers: CIMultiDict[str]) -> bytes:
    if status_line.isascii() and "".join(headers.values()).isascii():
        return _serialize(status_line, headers)
    lines = [status_line, *(f"{name}: {value}" for name, value in headers.items())]
    if any("\r" in line or "\n" in line for line in lines):
        raise ValueError("a header has a line break in it")
    return "\r\n".join([*lines, "", ""]).encode(errors="surrogateescape")
