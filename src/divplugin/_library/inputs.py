"""Checks what callers of the library pass in, and turns their edges into a graph."""

import math
import operator
import warnings
from array import array
from collections.abc import Iterable, Mapping
from itertools import chain
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import sparray, spmatrix

from divplugin._solver.bitsets import of_cells
from divplugin._solver.deadline import Deadline
from divplugin._solver.graphs.bitgraph import BitGraph
from divplugin._solver.graphs.csr import Csr
from divplugin._solver.graphs.interface import Graph
from divplugin._solver.graphs.listgraph import ListGraph, suits_bitsets

Edges: TypeAlias = NDArray[np.int64]


def checked_count(name: str, count: Any, least: int = 0) -> int:
    if isinstance(count, bool) or not hasattr(count, "__index__") or count < least:
        raise ValueError(f"{name} must be a whole number from {least} up, not {count!r}")
    return operator.index(count)


def checked_fraction(name: str, given: Any) -> float:
    if isinstance(given, bool) or not 0 <= (value := as_float(given)) <= 1:
        raise ValueError(f"{name} must be a number from 0 to 1, not {given!r}")
    return value


def checked_timeout(timeout: float | None) -> float | None:
    if timeout is not None and (isinstance(timeout, bool) or not isinstance(timeout, Real) or not timeout >= 0):
        raise ValueError(f"timeout must be None or a number of seconds from 0 up, not {timeout!r}")
    return None if timeout is None else as_float(timeout)


def as_float(number: Any) -> float:
    """The nearest float, or NaN for what is not a number."""
    try:
        return math.nan if isinstance(number, str | bytes) else float(number)
    except OverflowError:
        return math.inf if number > 0 else -math.inf
    except (TypeError, ValueError):
        return math.nan


def checked_score(score: Any, owner: object) -> float:
    if not 0 <= (value := as_float(score)) < math.inf:
        raise ValueError(f"the score of {owner!r} must be a finite number from 0 up, not {score!r}")
    return value


def checked_scores(scores: Iterable[float], *, raise_negative: bool = False) -> NDArray[np.float64]:
    """With `raise_negative`, scores below 0 are allowed, and all are raised so that the lowest is 0."""
    if raise_negative and (isinstance(scores, str | bytes | Mapping) or not np.iterable(scores)):
        raise ValueError(f"scores must be a list with one number for each candidate, not {type(scores).__name__}")
    given = scores if isinstance(scores, np.ndarray | list) else list(scores)
    values = np.asarray(given)
    if values.ndim != 1:
        raise ValueError(f"scores must be a flat sequence of numbers, not of shape {values.shape}")
    values = (values if values.dtype.kind in "buif" else np.array(list(map(as_float, given)))).astype(np.float64)
    lowest = values.min(initial=0)
    if not math.isfinite(lowest) or values.max(initial=0) == math.inf or (lowest < 0 and not raise_negative):
        node = int((~np.isfinite(values) | ((values < 0) & (not raise_negative))).argmax())
        kind = "a finite number" if raise_negative else "a finite number from 0 up"
        raise ValueError(f"the score of {node!r} must be {kind}, not {given[node]!r}")
    if lowest < 0 and float(values.max()) - float(lowest) == math.inf:
        raise ValueError("scores are too far apart to be raised so that the lowest is 0")
    return values - lowest if lowest < 0 else values


def checked_edges(edges: Any, nodes: int) -> Edges:
    """The edges as an array of two columns."""
    if isinstance(edges, sparray | spmatrix) or (
        isinstance(edges, np.ndarray) and edges.dtype == np.bool_ and edges.size
    ):
        matrix: Any = edges
        if matrix.shape != (nodes, nodes):
            raise ValueError(
                f"edges as a matrix must be square, {nodes} by {nodes} like the scores, not {matrix.shape}"
            )
        return np.column_stack(matrix.nonzero()).astype(np.int64, copy=False)
    if isinstance(edges, tuple) and len(edges) == 2 and all(map(_is_index_array, edges)):
        advice = "for what np.where gives, pass the boolean matrix itself, or np.argwhere of it"
        if len(edges[0]) != 2 or len(edges[1]) != 2:
            raise ValueError(f"edges must be pairs of node numbers, not two arrays of them: {advice}")
        warnings.warn(f"edges is read as two pairs, not as rows and columns: {advice}", stacklevel=3)
    pairs = edges if isinstance(edges, np.ndarray) else _paired(edges)
    if not pairs.size:
        return np.empty((0, 2), np.int64)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or pairs.dtype.kind not in "iu":
        raise ValueError(f"edges must be pairs of whole numbers, not {pairs.dtype} of shape {pairs.shape}")
    if pairs.min() < 0 or pairs.max() >= nodes:
        edge = tuple(pairs[((pairs < 0) | (pairs >= nodes)).any(axis=1).argmax()].tolist())
        raise ValueError(f"the edge {edge} names a missing node: there are {nodes} scores, numbered from 0")
    return pairs.astype(np.int64, copy=False)


def _is_index_array(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.ndim == 1 and value.dtype.kind in "iu"


def _paired(edges: Iterable[Any]) -> Edges:
    pairs = edges if isinstance(edges, list) else list(edges)
    try:
        if set(map(len, pairs)) <= {2}:
            return np.frombuffer(array("q", list(chain.from_iterable(pairs))), np.int64).reshape(-1, 2)
    except (TypeError, OverflowError) as error:
        raise ValueError(f"edges must be pairs of node numbers: {error}") from None
    raise ValueError(f"edges must be pairs of node numbers, not {next(pair for pair in pairs if len(pair) != 2)!r}")


def build_graph(nodes: int, edges: Edges, deadline: Deadline) -> Graph:
    """The graph in the form that suits its density. Loops and repeated edges are dropped."""
    one, other = edges[:, 0], edges[:, 1]
    cells = np.concatenate([one * nodes + other, other * nodes + one])[np.tile(one != other, 2)]
    if suits_bitsets(nodes, len(edges)):
        return BitGraph(of_cells(nodes, cells), deadline)
    cells.sort()
    return ListGraph(Csr.of_sorted_pairs(nodes, *np.divmod(cells[np.diff(cells, prepend=-1) != 0], nodes)), deadline)
