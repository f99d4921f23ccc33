"""A search request: its index expression, URL parameters and body, each kept as the client wrote it."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any, Self
from urllib.parse import quote, unquote, unquote_plus

from msgspec import Struct
from msgspec.structs import replace

from divplugin import _json
from divplugin._json import Object

INDEX_OPTIONS = ("ignore_unavailable", "expand_wildcards", "allow_no_indices", "ignore_throttled")
PIPELINE, NO_PIPELINE = "search_pipeline", "_none"
SCOPE = (*INDEX_OPTIONS, "routing", PIPELINE)
"""The settings that decide which documents a search can find, apart from its query."""
# The engines take 4,096 bytes in the first line of a request, which has the endpoint and the parameters too.
_LONGEST_EXPRESSION = 2500
_DEFINING_FIELDS = ("runtime_mappings", "derived")


def escape(text: str) -> str:
    """Text as one path segment or parameter value."""
    return quote(text, safe=",*", errors="replace")


class Params(Struct, frozen=True):
    """URL parameters, as a map from each name to the raw `name=value`."""

    pairs: Mapping[str, str]

    @classmethod
    def parse(cls, query_string: str) -> Self:
        return cls({unquote_plus(pair.partition("=")[0]): pair for pair in query_string.split("&") if pair})

    def __contains__(self, name: str) -> bool:
        return name in self.pairs

    def __str__(self) -> str:
        return "?" + "&".join(self.pairs.values()) if self.pairs else ""

    def get(self, name: str) -> str | None:
        return unquote_plus(self.pairs[name].partition("=")[2]) if name in self.pairs else None

    def flag(self, name: str) -> bool:
        return self.get(name) in ("", "true")

    def names(self, name: str) -> list[str]:
        return [part for part in (self.get(name) or "").split(",") if part]

    def only(self, names: Iterable[str]) -> "Params":
        return Params({name: self.pairs[name] for name in names if name in self.pairs}) if self.pairs else self

    def without(self, names: Iterable[str]) -> "Params":
        if not self.pairs:
            return self
        dropped = set(names)
        return Params({name: pair for name, pair in self.pairs.items() if name not in dropped})

    def plus(self, values: Mapping[str, str]) -> "Params":
        return Params({**self.pairs, **{name: f"{escape(name)}={escape(value)}" for name, value in values.items()}})


class Item(Struct, frozen=True):
    """How a search came in an `_msearch`: the index and parameters of the URL, and its own header line."""

    index: str
    params: Params
    header: Object


class Query(Struct, frozen=True):
    """`index` is the percent-encoded path segment, or empty."""

    index: str
    params: Params
    body: Object
    item: Item | None = None

    @property
    def expression(self) -> str:
        return unquote(self.index)

    def target(self, endpoint: str = "_search", params: Params | None = None) -> str:
        prefix = f"/{self.index}" if self.index else ""
        return f"{prefix}/{endpoint}{self.params if params is None else params}"

    def __contains__(self, name: str) -> bool:
        return name in self.params.pairs or name in self.body

    def among(self, names: set[str]) -> set[str]:
        """Those of these settings that the search has."""
        return names.intersection(self.body) | names.intersection(self.params.pairs)

    def get(self, name: str, default: Any = None) -> Any:
        """A setting that may stand in the URL or in the body. The URL wins."""
        if name in self.params.pairs:
            return self.params.get(name)
        return _json.plain(self.body.get(name, default))

    def flag(self, name: str) -> bool:
        return self.get(name) in ("", "true", True)

    def setting(self, values: Object) -> "Query":
        """The query with these settings in its body, whatever the URL said."""
        return replace(self, params=self.params.without(values), body=self.body | values)

    def without(self, *names: str) -> "Query":
        body = {name: value for name, value in self.body.items() if name not in names}
        return replace(self, params=self.params.without(names), body=body)

    @property
    def names_pipeline(self) -> bool:
        """Whether the search brings a search pipeline of its own."""
        return PIPELINE in self and any(given not in (None, NO_PIPELINE) for given in self._pipelines)

    @property
    def takes_default_pipeline(self) -> bool:
        return PIPELINE not in self or not any(self._pipelines)

    @property
    def _pipelines(self) -> tuple[Any, Any]:
        return self.params.get(PIPELINE), _json.plain(self.body.get(PIPELINE))

    def without_any_pipeline(self) -> "Query":
        """The search under no pipeline, not even the index's. An item of `_msearch` can say that only in its body."""
        if self.item:
            return self.setting({PIPELINE: NO_PIPELINE})
        return replace(self.without(PIPELINE), params=self.params.plus({PIPELINE: NO_PIPELINE}))

    def beside(self, body: Object, kept: Collection[str]) -> "Query":
        """Another search of the same indices or point in time, with no total, and with these of the settings."""
        same = {key: self.body[key] for key in ("pit", *_DEFINING_FIELDS, *kept) if key in self.body}
        return replace(self, params=self.params.only(kept), body=same | body | {"track_total_hits": False})

    def index_parts(self) -> list["Query"]:
        """Queries that between them name the same indices, each few enough for a URL."""
        if len(self.index) <= _LONGEST_EXPRESSION:
            return [self]
        names = [escape(name) for name in self.expression.split(",")]
        parts: list[list[str]] = [[]]
        for at, name in enumerate(names):
            if "*" in name and not name.startswith("-"):
                parts += [[name, *(later for later in names[at:] if later.startswith("-"))], []]
            elif not name.startswith("-"):
                if sum(len(other) + 1 for other in parts[-1]) + len(name) > _LONGEST_EXPRESSION:
                    parts.append([])
                parts[-1].append(name)
        return [replace(self, index=",".join(part)) for part in parts if part]

    def own_fields(self) -> dict[str, str]:
        """The types of the fields that the search defines for itself."""
        types = {}
        for defined in (self.get(key) for key in _DEFINING_FIELDS if key in self.body):
            for name, field in defined.items() if isinstance(defined, dict) else ():
                if isinstance(field, dict):
                    types[name] = str(field.get("type"))
                    parts = field["fields"] if isinstance(field.get("fields"), dict) else {}
                    types |= {
                        f"{name}.{part}": str(its.get("type")) for part, its in parts.items() if isinstance(its, dict)
                    }
        return types

    def sorts(self) -> list[Any]:
        """The sort keys, each a name or an object of one. Those of the URL come after those of the body."""
        keys: list[Any] = []
        for key in as_list(_json.plain(self.body.get("sort"))):
            keys += [{name: how} for name, how in key.items()] if isinstance(key, dict) else [key]
        for key in self.params.names("sort"):
            name, colon, order = key.rpartition(":")
            if not colon or order in ("asc", "desc"):
                keys.append({name: order} if colon else key)
        return keys


def as_list(value: Any) -> list[Any]:
    """The engines take one item where they take a list."""
    if value is None:
        return []
    return value if isinstance(value, list) else [value]
