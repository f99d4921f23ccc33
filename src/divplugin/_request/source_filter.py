"""Which part of `_source` a search asks for."""

from typing import Any

from msgspec import Struct, field
from msgspec.structs import replace

from divplugin import _json
from divplugin._json import Object
from divplugin._request.query import Query, as_list
from divplugin._wildcard import matches

PARAMS = ("_source", "_source_includes", "_source_excludes")
_KEYS = ("includes", "include", "excludes", "exclude")


class SourceFilter(Struct, frozen=True):
    """No `includes` means everything. A pattern that fits an object covers all that is in it."""

    includes: list[str] = field(default_factory=list)
    excludes: list[str] = field(default_factory=list)
    others: Object = field(default_factory=dict)

    @property
    def whole(self) -> bool:
        return not self.includes and not self.excludes and not self.others.get("exclude_vectors")

    def lets_through(self, path: str) -> bool:
        return (not self.includes or _covers(self.includes, path)) and not _covers(self.excludes, path)

    def widened(self, paths: list[str]) -> Object:
        """The `_source` setting that lets these paths through as well."""
        excludes = [pattern for pattern in self.excludes if not any(_covers([pattern], path) for path in paths)]
        return self.others | {"includes": self.includes and self.includes + paths, "excludes": excludes}

    def apply(self, value: Any, prefix: str = "") -> Object:
        kept: Object = {}
        for key, member in _json.members(value).items():
            path = prefix + key
            if _covers(self.excludes, path):
                continue
            included = self.lets_through(path)
            if _json.is_object(member):
                inner = self.apply(member, path + ".")
                if inner or included:
                    kept[key] = inner
            elif _json.is_array(member) and b"{" in bytes(member):
                if items := self._apply_to_items(member, path):
                    kept[key] = items
            elif included:
                kept[key] = member
        return kept

    def _apply_to_items(self, value: Any, path: str) -> list[Any]:
        kept: list[Any] = []
        for item in _json.items(value):
            if _json.is_object(item) or _json.is_array(item):
                inner = self.apply(item, path + ".") if _json.is_object(item) else self._apply_to_items(item, path)
                kept += [inner] if inner else []
            elif self.lets_through(path):
                kept.append(item)
        return kept


def _covers(patterns: list[str], path: str) -> bool:
    return any(matches(pattern, path) or matches(pattern + ".*", path) for pattern in patterns)


def stored_fields(query: Query) -> list[str] | None:
    if "stored_fields" in query.params:
        return query.params.names("stored_fields")
    return [str(name) for name in as_list(query.get("stored_fields"))] if "stored_fields" in query else None


def source_filter(query: Query) -> SourceFilter | None:
    """The part of `_source` that the engine returns for this search, or None if it returns none."""
    params = query.params
    if params.flag("_source_exclude_vectors"):
        rest = source_filter(query.without("_source_exclude_vectors"))
        return rest and replace(rest, others=rest.others | {"exclude_vectors": True})
    if any(name in params for name in PARAMS):
        if params.get("_source") == "false":
            return None
        listed = [] if params.get("_source") == "true" else params.names("_source")
        return SourceFilter(params.names("_source_includes") or listed, params.names("_source_excludes"))
    if "_source" not in query.body:
        stored = stored_fields(query)
        by_default = "script_fields" not in query.body if stored is None else "_source" in stored
        return SourceFilter() if by_default else None
    given = query.get("_source")
    if isinstance(given, bool):
        return SourceFilter() if given else None
    if not isinstance(given, dict):
        given = {"includes": given}
    includes, include, excludes, exclude = ([str(name) for name in as_list(given.get(key))] for key in _KEYS)
    return SourceFilter(includes or include, excludes or exclude, {k: v for k, v in given.items() if k not in _KEYS})
