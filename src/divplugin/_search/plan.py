"""Whether a search is diversified, and how."""

from dataclasses import dataclass
from typing import Any

from divplugin import _json
from divplugin._cluster.query import Query
from divplugin._config.options import Entry, Options, parse_options
from divplugin._errors import BadRequest
from divplugin._search import clauses

_NO_OPTIONS = Options()
_LONGEST_OPTIONS = 1 << 16


@dataclass(frozen=True)
class Plan:
    """`query` is the ordinary search. `asked` are the request's own options, and `options` those in force."""

    query: Query
    options: Options
    asked: Options
    start: int
    size: int
    by_score: bool
    windowed: bool
    only_knn: bool

    @property
    def k(self) -> int:
        return self.options.k or self.size

    @property
    def needed(self) -> int:
        """The length of the list up to the end of the last block that the page touches."""
        return -(-(self.start + self.size) // self.k) * self.k

    @property
    def one_window(self) -> bool:
        """Whether the first window is all that is ever read."""
        return self.windowed and self.by_score and not self.only_knn

    @property
    def by_request(self) -> bool:
        return self.asked is not _NO_OPTIONS

    def names(self, field: str) -> bool:
        """Whether the request, and not the file, named this field."""
        return any(field in rule.fields for rule in self.asked.rules)


def plan_search(query: Query, entry: Entry | None) -> Plan | Query | None:
    """A plan, or the query to relay less its option, or None if the request goes through untouched."""
    asked = None
    try:
        query, asked = _take_option(query)
        if asked is None:
            return _plan(query, entry, _NO_OPTIONS) if entry and entry.enabled and _suits_entry(query) else None
        if not asked.enabled or clauses.whole(query.get("size")) == 0:
            return query
        for name in ("scroll", "slice"):
            if name in query:
                raise BadRequest(f"[ext.diversify] cannot be used with [{name}]: page with [from] or [search_after]")
        return _plan(query, asked.over(entry), asked) or query
    except _json.MALFORMED as error:
        if asked is None:
            return None
        raise BadRequest(f"the body cannot be read: {error}") from None


def _take_option(query: Query) -> tuple[Query, Options | None]:
    if not _json.is_object(query.body.get("ext")):
        return query, None
    ext = _json.members(query.body["ext"])
    if "diversify" not in ext:
        return query, None
    asked = _read_option(ext)
    return (query.setting({"ext": ext}) if ext else query.without("ext")), asked


def _read_option(ext: _json.Object) -> Options:
    """Take `diversify` out of a body's `ext`."""
    value = ext.pop("diversify")
    if len(value) > _LONGEST_OPTIONS:
        raise BadRequest(f"[ext.diversify] is longer than {_LONGEST_OPTIONS} bytes")
    try:
        if _json.is_object(value):
            _json.read_object(bytes(value))
        return parse_options(_json.plain(value))
    except _json.MALFORMED as error:
        raise BadRequest(f"[ext.diversify] cannot be read: {error}") from None


def _suits_entry(query: Query) -> bool:
    """An entry leaves alone the searches that export, fetch by id or sort by a field."""
    return (
        not any(name in query for name in ("scroll", "slice", "pit"))
        and _by_score(query)
        and not clauses.is_only_ids(query)
    )


def _by_score(query: Query) -> bool:
    first: Any = (query.sorts() or ["_score"])[0]
    if not isinstance(first, dict) or "_score" not in first:
        return bool(first == "_score")
    how = first["_score"]
    return str(how.get("order", "desc") if isinstance(how, dict) else how).lower() == "desc"


def _plan(query: Query, options: Options, asked: Options) -> Plan | None:
    """None when `from` or `size` leaves nothing to diversify. If it is wrong, the engine says so."""
    start, size = clauses.whole(query.get("from", 0)), clauses.whole(query.get("size", 10))
    if start is None or not size:
        return None
    # All hits of `ids` score the same, so they are in score order however they are sorted.
    by_score, windowed = _by_score(query) or clauses.is_only_ids(query), clauses.is_windowed(query)
    only_knn = by_score and windowed and clauses.is_only_knn(query)
    return Plan(query, options, asked, start, size, by_score, windowed, only_knn)
