"""The cheapest way to get a vector field with the hits, and the forms in which a vector comes.

Writing floats as text is most of the engine's work in such a search. The stored `_source` needs none of it, and
Elasticsearch 9 can send doc values as base64. What a cluster offers is found out by trying one document.
"""

import base64
import re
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

_DIMENSIONS_IN_ERROR = re.compile(rb"different number of dimensions \[(\d+)\]|invalid dimension: (\d+)")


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


async def probe_for_bits(client: Client, query: Query, name: str) -> bool | None:
    """Whether a vector field holds bits, for a caller who may not read its mapping. None if it does not show.

    The engine refuses a query vector of the wrong length, and counts eight dimensions for a byte if it does.
    """
    for length in (1, 2):
        vector = [1] * length
        knn = {name: {"vector": vector, "k": 1}} if client.opensearch else {"field": name, "query_vector": vector}
        try:
            await search(client, query.beside({"size": 1, "_source": False, "query": {"knn": knn}}, INDEX_OPTIONS))
        except Refused as refusal:
            if not refusal.is_final and not _DIMENSIONS_IN_ERROR.search(refusal.reply.body):
                raise
            match = _DIMENSIONS_IN_ERROR.search(refusal.reply.body)
            return int(match[1] or match[2]) == 8 * length if match else None
    return None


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


def could_be_bytes(vector: NDArray[np.float64]) -> bool:
    return len(vector) > 0 and bool((vector == np.clip(np.rint(vector), -128, 127)).all())


def to_signs(packed: NDArray[np.float64]) -> NDArray[np.float64]:
    """Each bit of these bytes as +1 or -1."""
    return np.unpackbits(packed.astype(np.int64).astype(np.uint8)).astype(np.float64) * 2 - 1
