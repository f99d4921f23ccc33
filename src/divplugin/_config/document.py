"""From the bytes of a YAML file to plain data that remembers its lines.

Scalars stay strings until the model reads them, so a field called `no` or an index called `007` keeps its name, and
the value of an environment variable is never read as YAML.
"""

import codecs
import re
import unicodedata
from collections.abc import Mapping
from typing import Any

import yaml

from divplugin._config.problems import Location

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_LOOK_ALIKES = re.compile("[\u00a0\u2007\u202f\u3000\u200b\u2060\ufeff\u2018\u2019\u201c\u201d\u2013\u2014\u2212]")
_DEEPEST = 12


class LineError(Exception):
    """Something is wrong on one line of the file."""

    def __init__(self, line: int, message: str) -> None:
        super().__init__(message)
        self.line = line


class Document:
    """`data` is the file as dicts, lists, strings and None."""

    def __init__(self, raw: bytes, environment: Mapping[str, str]) -> None:
        self._environment = environment
        self._lines: dict[Location, int] = {(): 1}
        root = _compose(decode_text(raw))
        self.data = None if root is None else self._read(root, ())

    def line_of(self, location: Location) -> int:
        """The line of a key, or of the closest key above it that the file has."""
        while location not in self._lines:
            location = location[:-1]
        return self._lines[location]

    def _read(self, node: yaml.Node, location: Location) -> Any:
        if len(location) > _DEEPEST:
            raise LineError(_line(node), "this is nested deeper than any setting; does an alias refer to itself?")
        if isinstance(node, yaml.MappingNode):
            return self._read_mapping(node, location)
        if isinstance(node, yaml.SequenceNode):
            self._lines.update({(*location, i): _line(item) for i, item in enumerate(node.value)})
            return [self._read(item, (*location, i)) for i, item in enumerate(node.value)]
        return None if node.tag.endswith(":null") else self._read_text(node)

    def _read_mapping(self, node: yaml.MappingNode, location: Location) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        lines: dict[str, int] = {}
        for key_node, value in node.value:
            if key_node.tag.endswith(":merge"):
                merged = self._read_merge(value, location) | merged
                continue
            key = self._read_text(key_node)
            if key in lines:
                raise LineError(_line(key_node), f"the key [{key}] is repeated; it is first set on line {lines[key]}")
            lines[key] = self._lines[(*location, key)] = _line(key_node)
            merged[key] = self._read(value, (*location, key))
        return merged

    def _read_merge(self, node: yaml.Node, location: Location) -> dict[str, Any]:
        sources = self._read(node, (*location, "<<"))
        merged: dict[str, Any] = {}
        for source in sources if isinstance(sources, list) else [sources]:
            if not isinstance(source, dict):
                raise LineError(_line(node), "[<<] takes a mapping or a list of mappings")
            merged = source | merged
        return merged

    def _read_text(self, node: yaml.Node) -> str:
        if not isinstance(node, yaml.ScalarNode):
            raise LineError(_line(node), "a key should be a name, not a list or a mapping")
        if not node.style and (cause := _look_alike(node.value)):
            raise LineError(_line(node), cause)

        def variable(match: re.Match[str]) -> str:
            if match[1] is None:
                return "${"
            if match[1] not in self._environment:
                raise LineError(_line(node), f"the environment variable [{match[1]}] is not set")
            return self._environment[match[1]]

        return re.sub(r"\$\$\{|\$\{([^{}]*)\}", variable, node.value)


def _line(node: yaml.Node) -> int:
    return int(node.start_mark.line) + 1


def decode_text(raw: bytes) -> str:
    """A file as people save it, with its line ends made alike."""
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        return re.sub(r"\r\n?", "\n", raw.decode(encoding))
    except UnicodeDecodeError as error:
        raise LineError(
            raw.count(b"\n", 0, error.start) + 1,
            f"the byte 0x{error.object[error.start]:02x} is not valid {error.encoding.upper()}; the file may be in a "
            "Windows code page: save it with the encoding UTF-8",
        ) from None


def _compose(text: str) -> yaml.Node | None:
    # YAML refuses ${NAME} inside [...] and {...}. Its braces are hidden from the parser and put back afterwards.
    hidden = re.sub(r"\$\{(\w+)\}", "$\ue000\\1\ue001", text)
    try:
        root: yaml.Node | None = yaml.compose(hidden, _Loader)
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, text.split("\n")) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise LineError(line, f"remove the control character U+{error.character:04X}") from None
    except RecursionError:
        raise LineError(1, "the file is nested deeper than any setting") from None
    return root


class _Loader(yaml.SafeLoader):
    def compose_scalar_node(self, anchor: Any) -> yaml.ScalarNode:
        node = super().compose_scalar_node(anchor)
        node.value = node.value.replace("\ue000", "{").replace("\ue001", "}")
        return node


def _syntax_error(error: yaml.MarkedYAMLError, lines: list[str]) -> LineError:
    marks = [mark.line for mark in (error.problem_mark, error.context_mark) if mark] or [0]
    for number in marks:
        if "\t" in lines[min(number, len(lines) - 1)]:
            return LineError(number + 1, "this line has a tab, which YAML does not allow here: use spaces")
    # The parser may stumble only some lines after such a character.
    for number, line in enumerate(lines[: marks[0] + 1]):
        if cause := _look_alike(re.split("[#\"']", line)[0]):
            return LineError(number + 1, cause)
    hint = '; a name that begins with * needs quotes, as in "*"' if "alias" in f"{error.context}{error.problem}" else ""
    context = f"{error.context} (line {marks[-1] + 1}), " if error.context else ""
    return LineError(marks[0] + 1, f"not valid YAML: {context}{error.problem}{hint}")


def _look_alike(text: str) -> str | None:
    """Editors and web pages swap spaces, quotes and hyphens for characters that YAML takes as part of a name."""
    match = _LOOK_ALIKES.search(text)
    if not match:
        return None
    name = unicodedata.name(match[0]).lower()
    return f"this line has a {name} (U+{ord(match[0]):04X}): retype it, or put the value in plain quotes if it is meant"
