"""JSON read one level at a time. What the proxy does not look into stays the bytes that were sent.

The engines store and return text that a strict parser refuses: half of a surrogate pair, comments, bytes that are not
UTF-8. Such text is mended when a first try fails. A lone surrogate is then held as a mark and its hex digits, and
`encode` writes the escape that it was.
"""

import json
import re
import secrets
from functools import lru_cache
from typing import Any, TypeVar

import msgspec
from msgspec import Raw

Object = dict[str, Any]
"""A JSON object whose values are decoded or still `Raw`."""

T = TypeVar("T")

_encode = msgspec.json.Encoder().encode
_ANY = msgspec.json.Decoder()
_MEMBERS = msgspec.json.Decoder(dict[str, Raw])
_ITEMS = msgspec.json.Decoder(list[Raw])

MALFORMED = (msgspec.DecodeError, UnicodeDecodeError, RecursionError)

# An unclosed string or comment runs to the end, so that no position is scanned twice.
# Python 3.11.2 needs the body of a possessive repeat to be an atomic group.
_CODE_THEN_COMMENT = re.compile(
    rb'((?:(?>[^"/]++|"(?:[^"\\]++|\\.?)*+"?|/(?![/*])))*+)(?://[^\n\r]*+|/\*.*?\*/|(/\*.*)|\Z)', re.DOTALL
)
_MARK = f"\ufdd0{secrets.token_hex(8)}".encode()
_ESCAPE = re.compile(rb"\\\\|\\ud[89ab][0-9a-f]{2}\\ud[c-f][0-9a-f]{2}|\\u(d[89a-f][0-9a-f]{2})", re.IGNORECASE)


def read(data: bytes | Raw, decoder: msgspec.json.Decoder[T]) -> T:
    try:
        return decoder.decode(data)
    except msgspec.ValidationError:
        raise
    except (msgspec.DecodeError, UnicodeDecodeError):
        text = _marked(bytes(data))
        text = _CODE_THEN_COMMENT.sub(rb"\1 \2", text) if b"/*" in text or b"//" in text else text
    try:
        return decoder.decode(text)
    except UnicodeDecodeError:
        return decoder.decode(text.decode(errors="replace"))


def _marked(data: bytes) -> bytes:
    return _ESCAPE.sub(lambda match: _MARK + match[1] if match[1] else match[0], data)


def encode(value: Any) -> bytes:
    data = _encode(value)
    return data if data.isascii() else data.replace(_MARK, b"\\u")


def as_sent(text: str) -> str:
    """Decoded text with its lone surrogates back in it."""
    return text if text.isascii() else re.sub(_MARK.decode() + "(....)", lambda match: chr(int(match[1], 16)), text)


def decode(data: bytes | Raw) -> Any:
    return read(data, _ANY)


def decode_for_export(data: bytes) -> Any:
    """For formats that hold only Unicode and floats: other text becomes U+FFFD, and a huge number infinity."""
    return json.loads(re.sub(_MARK + b"....", "\ufffd".encode(), _marked(data)).decode(errors="replace"))


def pretty(data: bytes) -> bytes:
    return msgspec.json.format(_marked(data), indent=2).replace(_MARK, b"\\u") + b"\n"


def members(value: Any) -> Object:
    """A copy of an object, with its values left as they are."""
    return dict(value) if isinstance(value, dict) else read(value, _MEMBERS)


def items(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list) else read(value, _ITEMS)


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
    found = read(data, _MEMBERS)
    colons = encode(found).count(b":")
    if colons < data.count(b":") and colons < _CODE_THEN_COMMENT.sub(rb"\1", data).count(b":"):
        raise msgspec.DecodeError("a key is repeated")
    return found


def values_at(value: Any, path: str) -> list[Any]:
    """All values at a dotted path, through arrays, objects and keys with dots in them. Nulls are left out."""
    if not path:
        return _listed(plain(value))
    if is_object(value):
        if path.isidentifier() and isinstance(value, Raw):
            return _listed(read(value, _only(path)).value)
        parts = [(key, member) for key, member in members(value).items() if f"{path}.".startswith(f"{key}.")]
        return [found for key, member in parts for found in values_at(member, path[len(key) + 1 :])]
    return [found for item in items(value) for found in values_at(item, path)] if is_array(value) else []


def _listed(found: Any) -> list[Any]:
    if isinstance(found, list):
        return [item for item in found if item is not None]
    return [] if found is None else [found]


@lru_cache(maxsize=256)
def _only(key: str) -> msgspec.json.Decoder[Any]:
    """Reads one member of an object, as `value`."""
    return msgspec.json.Decoder(msgspec.defstruct("Member", [("value", Any, None)], rename={"value": key}))
