"""Whether a search is diversified. Every route asks here, once for each search."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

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

# A search is of the first kind that fits it. An entry's `apply_to` names the kinds that it diversifies.
_KINDS: dict[str, Callable[[Query], bool]] = {
    "export": lambda query: "scroll" in query or "slice" in query or "pit" in query,
    "look-up": lambda query: is_limited_to_ids(query) and not ranks(query),
    "sorted": lambda query: not clauses.is_by_score(query),
    "filtered": lambda query: not ranks(query),
    "ranked": lambda _: True,
}


class Classified(Struct, frozen=True):
    """`query` is the ordinary search, and `plan` is None if it is simply relayed.

    `edited` says that `ext.diversify` was taken out, so that the client's own bytes cannot go to the engine.
    """

    query: Query
    plan: Plan | None = None
    edited: bool = False


def classify(query: Query, entry: Entry | None, *, smile: bool = False) -> Classified:
    """`smile` says that the reply must be in that format, which only the engine writes."""
    try:
        ordinary, asked = _take_option(query)
        if asked is None:
            applies = entry is not None and entry.enabled and not smile and _kind_of(query) in entry.apply_to
            return Classified(query, _plan(query, entry, _NO_OPTIONS) if entry and applies else None)
    except _json.MALFORMED:
        # The engine says best what is wrong with it.
        return Classified(query)
    try:
        return Classified(ordinary, _plan_as_asked(ordinary, entry, asked, smile=smile), edited=True)
    except _json.MALFORMED as error:
        raise BadRequest(f"the body cannot be read: {error}") from None


def _kind_of(query: Query) -> str:
    return next(kind for kind, fits in _KINDS.items() if fits(query))


def _plan_as_asked(query: Query, entry: Entry | None, text: bytes, *, smile: bool) -> Plan | None:
    asked = _read_options(text)
    if not asked.enabled or clauses.whole(query.get("size")) == 0:
        return None
    for name in ("scroll", "slice"):
        if name in query:
            raise BadRequest(f"[ext.diversify] cannot be used with [{name}]: page with [from] or [search_after]")
    plan = _plan(query, _in_force(text, _Same(entry)), asked)
    if plan and smile:
        raise BadRequest("[ext.diversify] cannot answer in SMILE: ask for JSON, YAML or CBOR")
    return plan and replace(plan, asked_text=text)


def _plan(query: Query, options: Options, asked: Asked) -> Plan | None:
    """None when `from` or `size` leaves nothing to diversify. If it is wrong, the engine says so."""
    start, size = clauses.whole(query.get("from", 0)), clauses.whole(query.get("size", 10))
    if start is None or not size:
        return None
    # All hits of `ids` score the same, so they are in score order however they are sorted.
    by_score = clauses.is_by_score(query) or clauses.is_only_ids(query)
    return Plan(
        query, options, asked, start, size, steadiness_of(query), by_score, query_text=_text(query, options, asked)
    )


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
