"""JSON read one level at a time. What the proxy does not look into stays the bytes that were sent."""

import re
from typing import Any

import msgspec
from msgspec import Raw

Object = dict[str, Any]
"""A JSON object whose values are decoded or still `Raw`."""

encode = msgspec.json.Encoder().encode
decode = msgspec.json.Decoder().decode
_members = msgspec.json.Decoder(dict[str, Raw]).decode
_items = msgspec.json.Decoder(list[Raw]).decode

MALFORMED = (msgspec.DecodeError, UnicodeDecodeError, RecursionError)

# An unclosed string or comment runs to the end, so that no position is scanned twice.
# Python 3.11.2 needs the body of a possessive repeat to be an atomic group.
_CODE_THEN_COMMENT = re.compile(
    rb'((?:(?>[^"/]++|"(?:[^"\\]++|\\.?)*+"?|/(?![/*])))*+)(?://[^\n\r]*+|/\*.*?\*/|(/\*.*)|\Z)', re.DOTALL
)


def members(value: Any) -> Object:
    """A copy of an object, with its values left as they are."""
    return dict(value) if isinstance(value, dict) else _members(value)


def items(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list) else _items(value)


def plain(value: Any) -> Any:
    """The value, decoded if it is still raw."""
    return decode(value) if isinstance(value, Raw) else value


def is_object(value: Any) -> bool:
    return memoryview(value)[:1].tobytes() == b"{" if isinstance(value, Raw) else isinstance(value, dict)


def is_array(value: Any) -> bool:
    return memoryview(value)[:1].tobytes() == b"[" if isinstance(value, Raw) else isinstance(value, list)


def read_object(data: bytes) -> Object:
    """An object as the engines read it: comments are allowed and a repeated key is not."""
    data = data.removeprefix(b"\xef\xbb\xbf")
    try:
        found = _members(data)
    except msgspec.DecodeError:
        if b"/" not in data:
            raise
        data = _CODE_THEN_COMMENT.sub(rb"\1 \2", data)
        found = _members(data)
    if encode(found).count(b":") < data.count(b":"):
        raise msgspec.DecodeError("a key is repeated")
    return found


def values_at(value: Any, path: str) -> list[Any]:
    """All values at a dotted path, through arrays, objects and keys with dots in them. Nulls are left out."""
    if not path:
        found = plain(value)
        return (
            [item for item in found if item is not None]
            if isinstance(found, list)
            else []
            if found is None
            else [found]
        )
    if is_array(value):
        return [found for item in items(value) for found in values_at(item, path)]
    if not is_object(value):
        return []
    parts = [(key, member) for key, member in members(value).items() if f"{path}.".startswith(f"{key}.")]
    return [found for key, member in parts for found in values_at(member, path[len(key) + 1 :])]
