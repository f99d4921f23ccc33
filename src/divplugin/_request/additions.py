"""What the proxy adds to a search so that it can compare the hits, and how it takes that out of them again.

Invariant: a restored hit is the one that the engine would have sent for the client's own request.
"""

import re
from typing import Any

from msgspec import Raw, Struct, field
from msgspec.structs import replace

from divplugin import _json
from divplugin._json import Object
from divplugin._request.query import Params, Query, as_list
from divplugin._request.source_filter import PARAMS, SourceFilter, source_filter, stored_fields
from divplugin._wildcard import matches

BINARY = "binary"
_STORED_METADATA = ("_id", "_type", "_routing", "_ignored")
_USUAL_IN_URL = {"from": r"[0-9]+", "size": r"[0-9]+", "version": "true|false|", "_source": ".*"}
_NAMES = rb'(?:"[^"]*"|\[\s*(?:"[^"]*"\s*,?\s*)*+\])'
_USUAL_IN_BODY = {
    "from": rb"[0-9]+",
    "size": rb"[0-9]+",
    "version": rb"true|false",
    "_source": rb'true|false|%b|\{\s*"(?:in|ex)cludes"\s*:\s*%b\s*\}' % (_NAMES, _NAMES),
}


class Wanted(Struct, frozen=True):
    """Field names, by where their values must come from.

    Those of `text` come in `fields` unless the whole `_source` comes. Those of `fields` may have a format.
    """

    text: list[str] = field(default_factory=list)
    fields: dict[str, str | None] = field(default_factory=dict)
    doc_values: list[str] = field(default_factory=list)
    source: list[str] = field(default_factory=list)

    def __or__(self, other: "Wanted") -> "Wanted":
        return Wanted(
            self.text + other.text,
            self.fields | other.fields,
            self.doc_values + other.doc_values,
            self.source + other.source,
        )

    def alone(self) -> "Additions":
        """For a search that shows nothing else."""
        return add(Query("", Params({}), {"_source": False}), self)


class Additions(Struct, frozen=True):
    """`query` is the search to send. Its hits have the values of `carried` in `fields`, and of `sourced` in `_source`.

    The rest says what the client asked for: its `source` filter, and `sort_width` sort values. It did not ask for the
    `extra_keys` of a hit or for its `extra_fields`, nor, if `refilter` is set, for all of its `_source`. `doubtful`
    says that a setting was replaced which the engine might have refused. `lacks_values` says that
    the values could not be added, and must be looked up. `edited` says that a search pipeline may have
    changed the hits, so that one without a value proves nothing.
    """

    query: Query
    source: SourceFilter | None
    carried: frozenset[str] = frozenset()
    sourced: frozenset[str] = frozenset()
    extra_keys: tuple[str, ...] = ()
    extra_fields: tuple[str, ...] = ()
    refilter: bool = False
    sort_width: int = 0
    doubtful: bool = False
    lacks_values: bool = False
    edited: bool = False

    @property
    def whole_source(self) -> bool:
        return self.source is not None and self.source.whole

    def cover(self, wanted: Wanted) -> bool:
        return self.carried.issuperset([*wanted.fields, *wanted.doc_values]) and self.sourced.issuperset(wanted.source)

    @property
    def needs_plain_reply(self) -> bool:
        """Whether the additions would show outside the hits: `top_hits` inherits the search's `fields`."""
        aggregations = self.query.body.get("aggs") or self.query.body.get("aggregations")
        inherited = bool(self.extra_fields) and b'"top_hits"' in _json.encode(aggregations)
        return self.doubtful or "_id" in self.extra_keys or inherited

    def judged_by(self, sample: Raw, *, is_plain: bool) -> "Additions":
        """A hit that was not paged to tells how many sort values the engine shows. One of the client's own search,
        which `is_plain`, also tells which metadata."""
        shown = _json.members(sample)
        # Even under `stored_fields: _none_`, Elasticsearch 7 shows `_type`, and 8 shows `_id` when it highlights.
        own = shown.keys() & {"_id", "_type"} if is_plain else set()
        extra_keys = tuple(key for key in self.extra_keys if key not in own)
        return replace(self, sort_width=len(_json.items(shown.get("sort", []))), extra_keys=extra_keys)

    def restore(self, hit: Raw) -> Object:
        shown = _json.members(hit)
        for key in self.extra_keys:
            shown.pop(key, None)
        if "_routing" in self.extra_keys and "inner_hits" in shown:
            shown["inner_hits"] = _without(self.extra_keys, _json.plain(shown["inner_hits"]))
        for key in ("fields", "ignored_field_values") if self.extra_fields else ():
            if key in shown:
                shown[key] = {name: v for name, v in _json.members(shown[key]).items() if name not in self.extra_fields}
                if not shown[key]:
                    del shown[key]
        if self.refilter and self.source and "_source" in shown:
            shown["_source"] = self.source.apply(shown["_source"])
        if "sort" in shown and self.sort_width:
            shown["sort"] = _json.items(shown["sort"])[: self.sort_width]
        elif "sort" in shown:
            del shown["sort"]
        return shown


def add(query: Query, wanted: Wanted) -> Additions:
    so_far = _with_version(_with_ids(Additions(query, source_filter(query), sourced=frozenset(wanted.source))))
    text = dict.fromkeys([] if so_far.whole_source else wanted.text)
    so_far = _with_source(so_far, wanted.source)
    so_far = _with_fields(so_far, text | wanted.fields | dict.fromkeys(wanted.doc_values, BINARY))
    if _would_show(query, so_far):
        return replace(add(query, Wanted()), lacks_values=True)
    replaced = ["from", "size", "version", *(["_source"] if so_far.refilter or "_source" in so_far.extra_keys else [])]
    return so_far if all(_is_usual(query, name) for name in replaced) else replace(so_far, doubtful=True)


def _would_show(own: Query, additions: Additions) -> bool:
    """Whether the additions would change a hit in ways that cannot be undone."""
    widened = additions.refilter or "_source" in additions.extra_keys
    # On OpenSearch, what these two give depends on the filter for `_source` too.
    if widened and ("fields" in own.body or "_source" in (stored_fields(own) or ())):
        return True
    # An object that a filter leaves empty is kept or dropped, by the engine and by what else it is asked for.
    empties = additions.source is not None and any("." in pattern for pattern in additions.source.excludes)
    return empties and (widened or ("fields" in additions.query.body and "fields" not in own.body))


def _is_usual(query: Query, name: str) -> bool:
    if name in query.params:
        return name not in query.body and bool(re.fullmatch(_USUAL_IN_URL[name], query.get(name)))
    return name not in query.body or bool(re.fullmatch(_USUAL_IN_BODY[name], _json.encode(query.body[name])))


def _with_ids(so_far: Additions) -> Additions:
    query = so_far.query
    # With `_source` or `fields` beside it, `_none_` is an error that the engine should report.
    if stored_fields(query) != ["_none_"] or so_far.source is not None or "fields" in query.body:
        return so_far
    query = query.without(*PARAMS).setting({"stored_fields": [], "_source": False})
    return replace(so_far, query=query, extra_keys=(*so_far.extra_keys, *_STORED_METADATA))


def _with_version(so_far: Additions) -> Additions:
    if so_far.query.flag("version"):
        return so_far
    return replace(so_far, query=so_far.query.setting({"version": True}), extra_keys=(*so_far.extra_keys, "_version"))


def _with_fields(so_far: Additions, formats: dict[str, str | None]) -> Additions:
    """A field that the client asks for in another form is left out, as the two could not be told apart."""
    query = so_far.query
    lists = {key: query.body.get(key, []) for key in ("fields", "docvalue_fields")}
    if not formats or not all(map(_json.is_array, lists.values())):
        return so_far
    asked, others = _json.plain(lists["fields"]), _other_patterns(query)
    patterns, carried, extra = _patterns(asked), set(), []
    for name, wanted in formats.items():
        if any(matches(pattern, name) for pattern in others):
            continue
        given = {_format(item) for item, pattern in zip(asked, patterns, strict=True) if matches(pattern, name)}
        if given:
            carried.update([name] if given == {None if wanted == BINARY else wanted} else [])
        elif not any(_may_nest_with(pattern, name) for pattern in patterns):
            carried.add(name)
            key = "docvalue_fields" if wanted == BINARY else "fields"
            lists[key] = [*_json.items(lists[key]), {"field": name, "format": wanted} if wanted else name]
            query = replace(query, body=query.body | {key: lists[key]})
            # Values of a nested field come grouped under an ancestor.
            keys = [name, *(name[:at] for at, letter in enumerate(name) if letter == ".")]
            extra += [key for key in keys if not any(matches(p, key) for p in patterns + others)]
    return replace(so_far, query=query, carried=frozenset(carried), extra_fields=tuple(extra))


def _format(item: Any) -> str | None:
    return str(item["format"]) if isinstance(item, dict) and item.get("format") is not None else None


def _with_source(so_far: Additions, paths: list[str]) -> Additions:
    source = so_far.source
    lacking = [path for path in paths if not (source and source.lets_through(path))]
    if not lacking:
        return so_far
    wider = source.widened(lacking) if source else {"includes": lacking}
    query = so_far.query.without(*PARAMS).setting({"_source": wider})
    if source:
        return replace(so_far, query=query, refilter=True)
    return replace(so_far, query=query, extra_keys=(*so_far.extra_keys, "_source"))


def _without(dropped: tuple[str, ...], inner_hits: Object) -> Object:
    """Inner hits inherit `stored_fields: _none_`."""
    for hit in (hit for group in inner_hits.values() for hit in group["hits"]["hits"]):
        for key in set(dropped).intersection(_STORED_METADATA):
            hit.pop(key, None)
        _without(dropped, hit.get("inner_hits", {}))
    return inner_hits


def _patterns(requested: list[Any]) -> list[str]:
    return [str(item.get("field") if isinstance(item, dict) else item) for item in requested]


def _other_patterns(query: Query) -> list[str]:
    """The other settings that fill a hit's `fields`. Their values could not be told from those added here."""
    scripts, collapse = (_json.plain(query.body.get(name)) for name in ("script_fields", "collapse"))
    return [
        *_patterns(as_list(_json.plain(query.body.get("docvalue_fields"))) + as_list(collapse)),
        *query.params.names("docvalue_fields"),
        *(stored_fields(query) or ()),
        *(scripts if isinstance(scripts, dict) else ()),
    ]


def _may_nest_with(pattern: str, name: str) -> bool:
    root, dot, _ = name.partition(".")
    head = pattern.partition("*")[0]
    return bool(dot) and (head.startswith(root + ".") or ("*" in pattern and root.startswith(head)))
