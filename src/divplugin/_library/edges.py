"""Reads the `edges` of `solve`, which are pairs of nodes or a square matrix."""

import warnings
from array import array
from collections.abc import Mapping
from itertools import chain
from numbers import Number
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import sparray, spmatrix

from divplugin._library.containers import as_array, check_container, is_array, is_missing, listed, plain

Edges: TypeAlias = NDArray[np.int64]

_PAIRS = "pairs of node numbers"


def checked_edges(edges: Any, nodes: int) -> Edges:
    """The edges as an array of two columns."""
    if isinstance(edges, sparray | spmatrix):
        return _cells(edges, nodes)
    if isinstance(edges, tuple) and len(edges) == 2 and all(map(_is_index_array, edges)):
        advice = "for what np.where gives, pass the boolean matrix itself, or np.argwhere of it"
        if len(edges[0]) != 2 or len(edges[1]) != 2:
            raise ValueError(f"edges must be {_PAIRS}, not two arrays of them: {advice}")
        warnings.warn(f"edges is read as two pairs, not as rows and columns: {advice}", stacklevel=3)
    table = _table(edges)
    if not table.size:
        return np.empty((0, 2), np.int64)
    if table.dtype == np.bool_:
        return _cells(table, nodes)
    if table.ndim != 2 or table.shape[1] != 2 or table.dtype.kind not in "iu":
        raise ValueError(f"edges must be pairs of whole numbers, not {table.dtype} of shape {table.shape}")
    if table.min() < 0 or table.max() >= nodes:
        edge = tuple(table[((table < 0) | (table >= nodes)).any(axis=1).argmax()].tolist())
        raise ValueError(f"the edge {edge} names a missing node: there are {nodes} scores, numbered from 0")
    return table.astype(np.int64, copy=False)


def _is_index_array(value: Any) -> bool:
    return is_array(value) and (found := as_array(value)).ndim == 1 and found.dtype.kind in "iu"


def _cells(matrix: Any, nodes: int) -> Edges:
    if matrix.shape != (nodes, nodes):
        raise ValueError(f"edges as a matrix must be square, {nodes} by {nodes} like the scores, not {matrix.shape}")
    return np.column_stack(matrix.nonzero()).astype(np.int64, copy=False)


def _table(edges: Any) -> NDArray[Any]:
    """The pairs, or the boolean matrix, as an array."""
    if isinstance(edges, np.ma.MaskedArray) and edges.dtype == np.bool_:
        return np.asarray(edges.filled(False))
    if is_array(edges):
        edges = as_array(edges)
        if edges.dtype != object:
            return np.asarray(edges)
    rows = _keys(edges) if isinstance(edges, Mapping) else listed("edges", edges, _PAIRS, in_order=False)
    for kind in set(map(type, rows)) - {tuple, list}:
        check_container("edges", next(row for row in rows if type(row) is kind), _PAIRS, in_order=False)
    if rows and all(_is_boolean(row) for row in rows):
        return np.array([plain(row) for row in rows])
    return _paired(rows)


def _keys(edges: Mapping[Any, Any]) -> list[Any]:
    """The pairs of a mapping from pairs to their weights or attributes."""
    for pair, given in edges.items():
        value = plain(given)
        if value is not None and (is_missing(value) or (isinstance(value, Number | np.bool_) and not value)):
            raise ValueError(f"edges must be the similar pairs alone, but maps {pair!r} to {given!r}")
    return list(edges)


def _is_boolean(row: Any) -> bool:
    cells = plain(row)
    return isinstance(cells, list | tuple) and bool(cells) and all(isinstance(cell, bool | np.bool_) for cell in cells)


def _paired(pairs: list[Any]) -> Edges:
    try:
        if set(map(len, pairs)) <= {2}:
            return np.frombuffer(_whole_numbers(list(chain.from_iterable(pairs))), np.int64).reshape(-1, 2)
    except (TypeError, OverflowError) as error:
        raise ValueError(f"edges must be {_PAIRS}: {error}") from None
    raise ValueError(f"edges must be {_PAIRS}, not {next(pair for pair in pairs if len(pair) != 2)!r}")


def _whole_numbers(ends: list[Any]) -> "array[int]":
    try:
        return array("q", ends)
    except TypeError:
        return array("q", map(plain, ends))
