"""What the default search pipeline of some OpenSearch indices does to a search."""

from enum import Enum, auto

import msgspec

from divplugin import _json
from divplugin._cluster.transport.client import Client, Refused
from divplugin._request.query import INDEX_OPTIONS, Query

# These change neither `size` nor a hit. A processor of phase results acts on `hybrid` alone, and is not listed.
_HARMLESS = {"filter_query", "neural_query_enricher"}
_NOTHING = _json.encode({"size": 0, "query": {"match_none": {}}})


class Pipeline(Enum):
    NONE = auto()
    HARMLESS = auto()
    """It may choose which documents match, but leaves their order and their hits alone."""
    ANY = auto()
    """It may reorder, drop or edit hits."""


class _Processor(msgspec.Struct):
    processor_name: str = ""


class _Traced(msgspec.Struct):
    processor_results: list[_Processor] = []


_TRACED = msgspec.json.Decoder(_Traced)


async def trace_default_pipeline(client: Client, query: Query, *, is_set: bool) -> Pipeline:
    """By a search that finds nothing and lists the processors that it passed, which takes only the right to search.

    `is_set` says that the settings of an index name one. Before 2.19 that is all that can be known.
    """
    [named, *others] = query.index_parts()
    if others:
        return Pipeline.ANY if is_set else Pipeline.NONE
    params = query.params.only(INDEX_OPTIONS).plus({"verbose_pipeline": "true"})
    try:
        traced = (await client.ask("POST", named.target(params=params), _NOTHING, quietly=True)).decode(_TRACED)
    except Refused as refusal:
        if not refusal.is_final and not is_set:
            raise
        if b"requires a search pipeline" in refusal.reply.body:
            # It does not apply to this expression, but would to a point in time on the same indices.
            return Pipeline.HARMLESS if is_set else Pipeline.NONE
        return Pipeline.ANY if is_set else Pipeline.NONE
    harmless = _HARMLESS.issuperset(each.processor_name for each in traced.processor_results)
    return Pipeline.HARMLESS if harmless else Pipeline.ANY
