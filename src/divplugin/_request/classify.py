"""Whether a search is diversified. Every route asks here, once for each search."""

from collections.abc import Callable
from functools import lru_cache
from typing import Literal, NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from divplugin import _json
from divplugin._config.options import Asked, Entry, Options, parse_options
from divplugin._errors import BadRequest
from divplugin._request import clauses
from divplugin._request.filters import is_limited_to_ids, ranks
from divplugin._request.plan import Plan
from divplugin._request.query import Query
from divplugin._request.query_text import text_of
from divplugin._request.steadiness import steadiness_of

_NO_OPTIONS = Asked()
_LONGEST_OPTIONS = 1 << 16

Skip = Literal[
    "no_entry", "disabled", "template", "count", "export", "snapshot", "look_up", "sorted", "filtered", "ranked",
    "report", "limit", "unreadable",
]  # fmt: skip
"""Why a search is relayed as it is. Of several causes, the first counts."""

# A search is of the first kind that fits it. An entry's `apply_to` names the kinds that it diversifies.
_KINDS: dict[Skip, Callable[[Query], bool]] = {
    "count": lambda query: clauses.whole(query.get("size")) == 0,
    "export": lambda query: "scroll" in query or "slice" in query,
    "snapshot": lambda query: "pit" in query,
    "look_up": lambda query: is_limited_to_ids(query) and not ranks(query),
    "sorted": lambda query: not clauses.is_by_score(query),
    "filtered": lambda query: not ranks(query),
    "ranked": lambda _: True,
}


class Classified(Struct, frozen=True):
    """`query` is the ordinary search. It has a `plan`, or a cause to `skip` it, and then perhaps a plan `to_report`.

    `edited` says that `ext.diversify` was taken out, so that the client's own bytes cannot go to the engine.
    """

    query: Query
    plan: Plan | None = None
    edited: bool = False
    skip: Skip | None = None
    to_report: Plan | None = None


def classify(query: Query, entry: Entry | None, *, smile: bool = False) -> Classified:
    """`smile` says that the reply must be in that format, which only the engine writes."""
    try:
        ordinary, asked = _take_option(query)
        if asked is None:
            return _by_entry(query, entry, smile=smile)
    except _json.MALFORMED:
        # The engine says best what is wrong with it.
        return unread(query, entry, asks=b'"diversify"' in clauses.raw(query, "ext"))
    try:
        return _as_asked(ordinary, entry, asked, smile=smile)
    except _json.MALFORMED as error:
        raise BadRequest(f"the body cannot be read: {error}") from None


def unread(query: Query, entry: Entry | None, *, asks: bool = False) -> Classified:
    """For a search whose body was not read, or could not be. It `asks` if that seems to have `ext.diversify`."""
    in_url = _kind_of(replace(query, body={}))
    if not asks and (skip := lack_of(entry)):
        return Classified(query, skip=skip)
    if in_url in ("count", "export"):
        return Classified(query, skip=in_url)
    return Classified(query, skip="report" if entry and entry.mode == "report" and not asks else "unreadable")


def lack_of(entry: Entry | None) -> Skip | None:
    return "no_entry" if entry is None else None if entry.enabled else "disabled"


def _kind_of(query: Query) -> Skip:
    return next(kind for kind, fits in _KINDS.items() if fits(query))


def _by_entry(query: Query, entry: Entry | None, *, smile: bool) -> Classified:
    if entry is None or not entry.enabled:
        return Classified(query, skip=lack_of(entry))
    kind = _kind_of(query)
    if smile and kind != "count":
        kind = "export"
    if kind not in entry.apply_to:
        return Classified(query, skip=kind)
    plan = _plan(query, entry, _NO_OPTIONS, entry)
    if entry.mode == "report":
        return Classified(query, skip="report", to_report=plan and replace(plan, explains=True))
    return Classified(query, plan, skip=None if plan else "unreadable")


def _as_asked(query: Query, entry: Entry | None, text: bytes, *, smile: bool) -> Classified:
    asked = _read_options(text)
    if not asked.enabled or _KINDS["count"](query):
        return Classified(query, edited=True, skip="count" if asked.enabled else "disabled")
    for name in ("scroll", "slice"):
        if name in query:
            raise BadRequest(f"[ext.diversify] cannot be used with [{name}]: page with [from] or [search_after]")
    plan = _plan(query, _in_force(text, _Same(entry)), asked, entry)
    if plan and smile:
        raise BadRequest("[ext.diversify] cannot answer in SMILE: ask for JSON, YAML or CBOR")
    return Classified(query, plan and replace(plan, asked_text=text), edited=True, skip=None if plan else "unreadable")


def _plan(query: Query, options: Options, asked: Asked, entry: Entry | None) -> Plan | None:
    """None when `from` or `size` is wrong. The engine will say so."""
    start, size = clauses.whole(query.get("from", 0)), clauses.whole(query.get("size", 10))
    if start is None or not size:
        return None
    # All hits of `ids` score the same, so they are in score order however they are sorted.
    by_score, text = clauses.is_by_score(query) or clauses.is_only_ids(query), _text(query, options, asked)
    return Plan(query, options, asked, start, size, steadiness_of(query), by_score, query_text=text, entry=entry)


def _text(query: Query, options: Options, asked: Asked) -> str:
    if "query" in options.keep_apart.by:
        return text_of(query) if asked.query_text is None else asked.query_text
    if asked.query_text is not None:
        raise BadRequest(
            "[ext.diversify] has [query_text], which only [keep_apart: [query]] uses: set that, or remove it"
        )
    return ""


def _take_option(query: Query) -> tuple[Query, bytes | None]:
    if not _json.is_object(query.body.get("ext")):
        return query, None
    ext = _json.read_object(_json.encode(query.body["ext"]))
    if "diversify" not in ext:
        return query, None
    text = bytes(ext.pop("diversify"))
    if len(text) > _LONGEST_OPTIONS:
        raise BadRequest(f"[ext.diversify] is longer than {_LONGEST_OPTIONS} bytes")
    return (query.setting({"ext": ext}) if ext else query.without("ext")), text


class _Same(NamedTuple):
    """An entry as a key of a cache. The lists in it cannot be hashed."""

    entry: Entry | None

    def __hash__(self) -> int:
        return id(self.entry)


@lru_cache(maxsize=64)
def _in_force(text: bytes, under: _Same) -> Options:
    return _read_options(text).over(under.entry)


@lru_cache(maxsize=64)
def _read_options(text: bytes) -> Asked:
    try:
        if text.startswith(b"{"):
            _json.read_object(text)
        return parse_options(_json.decode(text))
    except _json.MALFORMED as error:
        raise BadRequest(f"[ext.diversify] cannot be read: {error}") from None
