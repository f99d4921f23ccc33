"""Makes and fills indices."""

import gzip
import itertools
import json
import secrets
from pathlib import Path
from urllib.parse import quote

from tests.support.http import ndjson

RUN = secrets.token_hex(4)
REUTERS_MAPPINGS = {
    "dynamic": False,
    "properties": {
        "title": {"type": "text"},
        "body": {"type": "text"},
        "topics": {"type": "keyword"},
        "places": {"type": "keyword"},
    },
}
_BATCH = 2000
_numbers = itertools.count()


def unique_name(prefix="test"):
    """A name that no other test or run uses, and that is the beginning of no other such name."""
    return f"{prefix}-{RUN}-{next(_numbers):05}"


def make_index(http, docs, mappings=None, settings=None, shards=1, name=None, prefix="test"):
    """Create an index without replicas, load and refresh it, and return its name: `name`, or else a unique one.

    `docs` is a dict of sources by id, or a list of sources, whose ids are then "0", "1" and so on.
    A `_routing` key in a source is taken out of it and routes the document.
    """
    name = name or unique_name(prefix)
    path = "/" + quote(name, safe="")
    settings = {"number_of_shards": shards, "number_of_replicas": 0, **(settings or {})}
    http.ok("PUT", path, {"settings": settings, "mappings": mappings or {}})
    pairs = iter(docs.items() if isinstance(docs, dict) else enumerate(docs))
    while batch := list(itertools.islice(pairs, _BATCH)):
        body = ndjson(line for pair in batch for line in _bulk_lines(*pair))
        reply = http.ok("POST", f"{path}/_bulk?filter_path=errors,items.*.error", body)
        assert not reply["errors"], reply["items"][:3]
    http.ok("POST", f"{path}/_refresh")
    return name


def _bulk_lines(doc_id, source):
    source = dict(source)
    routing = {"routing": source.pop("_routing")} if "_routing" in source else {}
    return {"index": {"_id": str(doc_id), **routing}}, source


def read_reuters(data_dir):
    """Reuters-21578, Distribution 1.0, as a dict of stories by id."""
    with gzip.open(Path(data_dir, "reuters21578.jsonl.gz"), "rt", encoding="utf-8") as lines:
        return {story["id"]: story for story in map(json.loads, lines)}


def open_contexts(engine):
    """The number of open search contexts. On an engine that other runs share, only on this run's indices."""
    if engine.shared:
        stats = engine.http.ok("GET", f"/*{RUN}*/_stats/search?filter_path=_all.total.search.open_contexts")
        return stats["_all"]["total"]["search"]["open_contexts"] if stats else 0
    stats = engine.http.ok("GET", "/_nodes/stats/indices/search?filter_path=nodes.*.indices.search.open_contexts")
    return sum(node["indices"]["search"]["open_contexts"] for node in stats["nodes"].values())
