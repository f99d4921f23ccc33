"""The cheapest way to get a vector field with the hits.

Writing floats as text is most of the engine's work in such a search. The stored `_source` needs none of it, and
Elasticsearch 9 can send doc values as base64. What a cluster offers is found out by trying one document.
"""

import base64
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from divplugin import _json
from divplugin._cluster.search.hits import Hit, search
from divplugin._cluster.transport.client import Client, Refused, together
from divplugin._json import Object
from divplugin._request.additions import BINARY
from divplugin._request.query import INDEX_OPTIONS, Query


@dataclass(frozen=True)
class VectorAccess:
    """Where a `dense_vector` can be had, apart from `fields`."""

    in_source: bool = False
    doc_values: bool = False


async def read_vector_access(client: Client, query: Query, name: str) -> VectorAccess:
    async def sample(shown: Object) -> Hit | None:
        body = {"query": {"exists": {"field": name}}, "size": 1, **shown}
        try:
            batch = await search(client, query.beside(body, INDEX_OPTIONS))
        except Refused:
            return None
        return batch.hits[0] if batch.hits and not batch.partial else None

    text, packed = await together(
        [sample({"fields": [name]}), sample({"_source": False, "docvalue_fields": [{"field": name, "format": BINARY}]})]
    )
    expected, found = (_json.values_at(hit.fields, name) if hit else [] for hit in (text, packed))
    stored = _json.values_at(text.source, name) if text else []
    return VectorAccess(
        in_source=len(stored) == len(expected) > 1, doc_values=bool(found) and _is_readable(found, len(expected))
    )


def _is_readable(doc_value: list[Any], dimensions: int) -> bool:
    """Bytes and bits are packed otherwise than floats, and are left to `fields`."""
    return isinstance(doc_value[0], list) or len(base64.b64decode(doc_value[0])) == 4 * dimensions


def to_vector(values: list[Any]) -> NDArray[np.float64]:
    """A vector from a list of numbers, or from a list of one such list or of one base64 string of floats."""
    only = values[0] if len(values) == 1 else None
    try:
        if isinstance(only, str):
            vector = np.frombuffer(base64.b64decode(only, validate=True), ">f4").astype(np.float64)
        else:
            vector = np.array(only if isinstance(only, list) else values, np.float64)
    except (TypeError, OverflowError) as error:
        raise ValueError(error) from None
    if vector.ndim != 1 or not np.isfinite(vector).all():
        raise ValueError("not one array of numbers")
    return vector
