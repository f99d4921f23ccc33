"""The top-level keys of JSON objects that are too large to hold, read as they stream by in constant memory."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from divplugin import _json
from divplugin._json import Object

_LONGEST_MEMBER = 1 << 17
_MOST_MEMBERS = 64
# Python 3.11.2 needs the body of a possessive repeat to be an atomic group.
_STRING_CONTENT = rb'(?:(?>[^"\\]++|\\.))*+'
_IN_STRING = re.compile(_STRING_CONTENT, re.DOTALL)
_PAST_VALUES = re.compile(rb'(?:(?>[^"{}\[\]/]++|"' + _STRING_CONTENT + rb'"))*+', re.DOTALL)
_TO_SEPARATOR = re.compile(rb'(?:(?>[^"{}\[\]/,\n]++|"' + _STRING_CONTENT + rb'"))*+', re.DOTALL)
_TOKEN = re.compile(rb'"' + _STRING_CONTENT + rb'"?|[{}\[\],]', re.DOTALL)
_COMMENT_ENDS = {b"//": b"\n", b"/*": b"*/"}


@dataclass
class Outline:
    """One object, with only the beginning of a long value. `ext` is the span of that member in the stream."""

    line: int
    members: Object = field(default_factory=dict)
    ext: tuple[int, int] | None = None


class Outliner:
    """`current` is the object that has begun and not yet ended."""

    def __init__(self) -> None:
        self.current: Outline | None = None
        self._offset = self._depth = self._line = self._member_start = 0
        self._awaited = self._tail = self._member = b""

    def feed(self, chunk: bytes) -> Iterator[Outline]:
        """The objects that end in this chunk."""
        data, at = self._tail + chunk, 0
        while (at := self._skip(data, at)) < len(data) and not self._awaited and data[at:] != b"/":
            token = data[at : at + 1]
            if self.current and self._depth == 1 and token in b",}":
                self._end_member(self.current, data, at)
            if token in b"{[":
                if self._depth == 0:
                    self.current, self._member_start = Outline(self._line), self._offset + at + 1
                self._depth += 1
            elif token in b"}]" and self._depth:
                self._depth -= 1
                if self._depth == 0 and self.current:
                    yield self.current
                    self.current = None
            elif token == b"\n" and self._depth == 0:
                self._line += 1
            at += 1
        if self.current:
            self._collect(data, at)
        self._tail, self._offset = data[at:], self._offset + at

    def _skip(self, data: bytes, at: int) -> int:
        """The position of the next bracket or separator, or of the first byte that needs the next chunk."""
        while True:
            if self._awaited == b'"':
                at = _end(_IN_STRING, data, at)
                if data[at : at + 1] != b'"':
                    return at
                at += 1
            elif self._awaited:
                end = data.find(self._awaited, at)
                if end < 0:
                    return max(at, len(data) - 1)
                at = end if self._awaited == b"\n" else end + 2
            at = _end(_PAST_VALUES if self._depth > 1 else _TO_SEPARATOR, data, at)
            self._awaited = b'"' if data[at : at + 1] == b'"' else _COMMENT_ENDS.get(data[at : at + 2], b"")
            if not self._awaited:
                return at
            at += 1 if self._awaited == b'"' else 2

    def _collect(self, data: bytes, end: int) -> None:
        piece = data[max(0, self._member_start - self._offset) : end]
        if len(self._member) <= _LONGEST_MEMBER:
            # Padding around a member may be what makes the body large.
            self._member += b"\n" if len(piece) > 1024 and piece.isspace() else piece

    def _end_member(self, outline: Outline, data: bytes, end: int) -> None:
        self._collect(data, end)
        try:
            found = _json.read_object(b"{" + self._member + b"\n}")
        except _json.MALFORMED:
            found = _beginning_of(self._member)
        if len(outline.members) < _MOST_MEMBERS:
            outline.members |= found
        if "ext" in found:
            outline.ext = (self._member_start, self._offset + end)
        self._member, self._member_start = b"", self._offset + end + 1


def _beginning_of(member: bytes) -> Object:
    """A member that was cut off, ended at its last comma or opening bracket; failing that, with `{}` as its value."""
    closers, end, to_close = b"}", 0, b""
    for token in _TOKEN.finditer(member[:_LONGEST_MEMBER]):
        if token[0] in (b"{", b"["):
            closers = (b"}" if token[0] == b"{" else b"]") + closers
            end, to_close = token.end(), closers
        elif token[0] in (b"}", b"]"):
            closers = closers[1:]
        elif token[0] == b",":
            end, to_close = token.start(), closers
    try:
        return _json.read_object(b"{" + member[:end] + to_close)
    except _json.MALFORMED:
        key = re.match(rb'\s*"(\w+)"', member)
        return {key[1].decode(): {}} if key else {}


def _end(pattern: re.Pattern[bytes], data: bytes, at: int) -> int:
    match = pattern.match(data, at)
    return match.end() if match else at
