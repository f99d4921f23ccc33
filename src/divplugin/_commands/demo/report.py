"""What the demo prints about one search."""

import json
from collections.abc import Mapping
from itertools import zip_longest
from typing import Any

_GAP = " | "


def side_by_side(plain: Mapping[str, Any], diversified: Mapping[str, Any], width: int) -> str:
    """Two replies as two columns. A plain hit that the diversified page does without is starred."""
    column = (width - len(_GAP)) // 2
    shown = {hit["_id"] for hit in diversified["hits"]["hits"]}
    left = [line for hit in plain["hits"]["hits"] for line in _lines(hit, starred=hit["_id"] not in shown)]
    right = [line for hit in diversified["hits"]["hits"] for line in _lines(hit, starred=False)]
    rows = [("Plain search", "Through divplugin"), ("-" * column,) * 2, *zip_longest(left, right, fillvalue="")]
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


def _lines(hit: Mapping[str, Any], starred: bool) -> tuple[str, str]:
    source = hit["_source"]
    text = " ".join(source["body"].split()).encode("ascii", errors="replace").decode()
    return f"{'*' if starred else ' '}{hit['_score']:5.2f} {source['title']}", f"{'':7}{text}"


def _fit(text: str, width: int) -> str:
    return text.ljust(width) if len(text) <= width else text[: width - 3] + "..."
