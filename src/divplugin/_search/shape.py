"""What the proxy adds to a search so that it can compare the hits, and how it takes that out of them again.

Invariant: a restored hit is the one that the engine would have sent for the client's own request.
"""

from dataclasses import dataclass, field, replace
from typing import Any

from divplugin import _json
from divplugin._cluster.hits import Hit
from divplugin._cluster.query import Query, as_list
from divplugin._cluster.vectors import BINARY
from divplugin._json import Object
from divplugin._search.source import PARAMS, source_filter, stored_fields
from divplugin._wildcard import matches

_STORED_METADATA = ("_id", "_type", "_routing", "_ignored")


@dataclass(frozen=True)
class Wanted:
    """Field names, by where their values must come from.

    Those of `text` serve only to recognise a document, which the whole `_source` does too.
    """

    text: list[str] = field(default_factory=list)
    fields: list[str] = field(default_factory=list)
    doc_values: list[str] = field(default_factory=list)
    source: list[str] = field(default_factory=list)


class Shape:
    """`query` is the search to send. The hits then have the values of `carried` in `fields` and of `sourced` in
    `_source`."""

    def __init__(self, query: Query, wanted: Wanted) -> None:
        self.query = query
        self.carried: set[str] = set()
        self.sourced = set(wanted.source)
        self._sort_width = 0
        self._source = source_filter(query)
        self.whole_source = self._source is not None and self._source.whole
        self._dropped: list[str] = []
        self._added: list[str] = []
        self._refilter = False
        self._require_ids()
        if not query.flag("version"):
            self.query = self.query.setting({"version": True})
            self._dropped.append("_version")
        self._require_fields(wanted.fields + ([] if self.whole_source else wanted.text), wanted.doc_values)
        self._require_source([path for path in wanted.source if not (self._source and self._source.lets_through(path))])

    def _require_ids(self) -> None:
        # With `_source` or `fields` beside it, `_none_` is an error that the engine should report.
        if stored_fields(self.query) == ["_none_"] and self._source is None and "fields" not in self.query.body:
            self.query = self.query.without(*PARAMS).setting({"stored_fields": [], "_source": False})
            self._dropped += _STORED_METADATA

    def _require_fields(self, names: list[str], doc_values: list[str]) -> None:
        if not names and not doc_values:
            return
        lists = {key: _json.plain(self.query.body.get(key, [])) for key in ("fields", "docvalue_fields")}
        if not all(isinstance(given, list) for given in lists.values()):
            return
        patterns, others = _patterns(lists["fields"]), _other_patterns(self.query)
        for name in dict.fromkeys(names + doc_values):
            if any(matches(pattern, name) for pattern in patterns):
                self.carried.add(name)
            elif not any(matches(p, name) for p in others) and not any(_may_nest_with(p, name) for p in patterns):
                self.carried.add(name)
                key = "docvalue_fields" if name in doc_values else "fields"
                lists[key].append({"field": name, "format": BINARY} if name in doc_values else name)
                self.query = replace(self.query, body=self.query.body | {key: lists[key]})
                # Values of a nested field come grouped under an ancestor.
                keys = [name, *(name[:at] for at, letter in enumerate(name) if letter == ".")]
                self._added += [key for key in keys if not any(matches(p, key) for p in patterns + others)]

    def _require_source(self, paths: list[str]) -> None:
        if not paths:
            return
        wider = self._source.widened(paths) if self._source else {"includes": paths}
        self.query = self.query.without(*PARAMS).setting({"_source": wider})
        if self._source:
            self._refilter = True
        else:
            self._dropped.append("_source")

    @property
    def needs_plain_reply(self) -> bool:
        """Whether the additions would show outside the hits: `top_hits` inherits the search's `fields`."""
        aggregations = self.query.body.get("aggs") or self.query.body.get("aggregations")
        return "_id" in self._dropped or (bool(self._added) and b'"top_hits"' in _json.encode(aggregations))

    def follow(self, sample: Hit) -> None:
        """Learn from a hit that was not paged to how many sort values the engine shows, and which metadata."""
        self._sort_width = len(sample.sort_values())
        if "_id" in self._dropped:
            # Even under `stored_fields: _none_`, Elasticsearch 7 shows `_type`, and 8 shows `_id` when it highlights.
            shown = _json.members(sample.raw).keys() & {"_id", "_type"}
            self._dropped = [key for key in self._dropped if key not in shown]

    def sort_of(self, hit: Hit) -> list[Any]:
        return hit.sort_values()[: self._sort_width]

    def restore(self, hit: Hit) -> Object:
        shown = _json.members(hit.raw)
        for key in self._dropped:
            shown.pop(key, None)
        if "_routing" in self._dropped and "inner_hits" in shown:
            shown["inner_hits"] = _without(self._dropped, _json.plain(shown["inner_hits"]))
        for key in ("fields", "ignored_field_values") if self._added else ():
            if key in shown:
                shown[key] = {name: v for name, v in _json.members(shown[key]).items() if name not in self._added}
                if not shown[key]:
                    del shown[key]
        if self._refilter and self._source and hit.source:
            shown["_source"] = self._source.apply(hit.source)
        if hit.sort and self._sort_width:
            shown["sort"] = self.sort_of(hit)
        elif hit.sort:
            del shown["sort"]
        return shown


def _without(dropped: list[str], inner_hits: Object) -> Object:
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
