"""What the demo prints about its searches."""

import json
from collections.abc import Mapping
from itertools import zip_longest
from typing import Any

_GAP = " | "


def before_and_after(plain: Mapping[str, Any], diversified: Mapping[str, Any], width: int) -> str:
    """A plain hit that the diversified page does without is starred."""
    columns = {"Plain search": _column(plain, diversified, "*"), "Through divplugin": _column(diversified, plain, " ")}
    return f"{_side_by_side(columns, width)}\n\n* hidden by divplugin: too similar to a hit on the right"


def guard_at_work(unguarded: Mapping[str, Any], guarded: Mapping[str, Any], width: int) -> str:
    """A hit that only the guarded page has gets a plus."""
    columns = {
        "Without keep_apart": _column(unguarded, guarded, " "),
        "With keep_apart": _column(guarded, unguarded, "+"),
    }
    return f"{_side_by_side(columns, width)}\n\n+ shown only with keep_apart: it differs in a query word or a negation"


def _side_by_side(columns: Mapping[str, list[str]], width: int) -> str:
    column = (width - len(_GAP)) // 2
    rows = [tuple(columns), ("-" * column,) * 2, *zip_longest(*columns.values(), fillvalue="")]
    return "\n".join(_GAP.join(_fit(cell, column) for cell in row).rstrip() for row in rows)


def proof(diversified: Mapping[str, Any]) -> str:
    found = diversified["ext"]["diversify"]
    if found["optimal"]:
        meaning = (
            f"Reading {found['examined']} of the {diversified['hits']['total']['value']} matches proved that "
            "no page without similar hits scores more."
        )
    else:
        meaning = f"This page is not proved to be the best; the reason is {found['reason']!r}."
    return f"ext.diversify: {json.dumps(found)}\n{meaning}"


def _column(reply: Mapping[str, Any], other: Mapping[str, Any], sign: str) -> list[str]:
    """The lines of a reply, with `sign` before each hit that the `other` lacks."""
    shared = {hit["_id"] for hit in other["hits"]["hits"]}
    return [line for hit in reply["hits"]["hits"] for line in _lines(hit, " " if hit["_id"] in shared else sign)]


def _lines(hit: Mapping[str, Any], sign: str) -> tuple[str, str]:
    source = hit["_source"]
    text = " ".join(source["body"].split()).encode("ascii", errors="replace").decode()
    return f"{sign}{hit['_score']:5.2f} {source['title']}", f"{'':7}{text}"


def _fit(text: str, width: int) -> str:
    return text.ljust(width) if len(text) <= width else text[: width - 3] + "..."
