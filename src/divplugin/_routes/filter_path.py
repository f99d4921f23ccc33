"""The engines' `filter_path`, applied to the final reply."""

import re
from typing import Any

from divplugin import _json
from divplugin._json import Object
from divplugin._wildcard import matches

_Paths = frozenset[tuple[str, ...]]
_GONE: Any = object()


def filter_paths(document: Object, filters: list[str], *, keep_empty: bool) -> Object:
    """Keep what the filters name, less what those that begin with `-` name.

    `keep_empty` leaves the objects and arrays that an exclusion finds empty, as Elasticsearch 8 and later do.
    """
    names = [name.strip() for name in filters if name.strip()]
    excludes = frozenset(_segments(name[1:]) for name in names if name.startswith("-"))
    includes = frozenset(_segments(name) for name in names if not name.startswith("-"))
    value: Any = document
    if includes:
        value = _filter(value, includes, including=True, keep_empty=False)
    if excludes and value is not _GONE:
        value = _filter(value, excludes, including=False, keep_empty=keep_empty)
    return {} if value is _GONE else _json.members(value)


def _segments(path: str) -> tuple[str, ...]:
    return tuple(segment.replace("\\.", ".") for segment in re.split(r"(?<!\\)\.", path))


def _step(paths: _Paths, key: str) -> _Paths:
    """What is left of each path below `key`. An empty one has matched."""
    rests = set()
    for path in paths:
        if path[0] == "**":
            rests.add(path)
            while len(path) > 1 and path[0] == "**":
                path = path[1:]
        if matches(path[0], key):
            rests.add(path[1:])
    return frozenset(rests)


def _filter(value: Any, paths: _Paths, *, including: bool, keep_empty: bool) -> Any:
    kept: Any
    if _json.is_array(value):
        found: Any = _json.items(value)
        kept = [_filter(item, paths, including=including, keep_empty=keep_empty) for item in found]
        kept = [item for item in kept if item is not _GONE]
    elif _json.is_object(value):
        found, kept = _json.members(value), {}
        for key, member in found.items():
            rests = _step(paths, key)
            if rests and () not in rests:
                member = _filter(member, rests, including=including, keep_empty=keep_empty)
            elif bool(rests) != including:
                member = _GONE
            if member is not _GONE:
                kept[key] = member
    else:
        return _GONE if including else value
    return kept if kept or (keep_empty and not found) else _GONE
