"""Checks what callers of the library pass in, and turns their edges into a graph."""

import math
import operator
from array import array
from collections.abc import Iterable
from itertools import chain
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from divplugin._solver.bitsets import of_cells
from divplugin._solver.deadline import Deadline
from divplugin._solver.graphs.bitgraph import BitGraph
from divplugin._solver.graphs.csr import Csr
from divplugin._solver.graphs.interface import Graph
from divplugin._solver.graphs.listgraph import ListGraph, suits_bitsets

Edges: TypeAlias = NDArray[np.int64]


def checked_k(k: int) -> int:
    if isinstance(k, bool) or not hasattr(k, "__index__") or k < 0:
        raise ValueError(f"k must be a whole number from 0 up, not {k!r}")
    return operator.index(k)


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


def checked_scores(scores: Iterable[float]) -> NDArray[np.float64]:
    given = scores if isinstance(scores, np.ndarray | list) else list(scores)
    values = np.asarray(given)
    if values.ndim != 1:
        raise ValueError(f"scores must be a flat sequence of numbers, not of shape {values.shape}")
    if values.dtype.kind in "buif" and ((values >= 0) & np.isfinite(values)).all():
        return values.astype(np.float64)
    return np.array([checked_score(score, node) for node, score in enumerate(given)], np.float64)


def checked_edges(edges: Iterable[Iterable[int]], nodes: int) -> Edges:
    """The edges as an array of two columns."""
    pairs = edges if isinstance(edges, np.ndarray) else _paired(edges)
    if not pairs.size:
        return np.empty((0, 2), np.int64)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or pairs.dtype.kind not in "iu":
        raise ValueError(f"edges must be pairs of whole numbers, not {pairs.dtype} of shape {pairs.shape}")
    if pairs.min() < 0 or pairs.max() >= nodes:
        edge = tuple(pairs[((pairs < 0) | (pairs >= nodes)).any(axis=1).argmax()].tolist())
        raise ValueError(f"the edge {edge} names a missing node: there are {nodes} scores, numbered from 0")
    return pairs.astype(np.int64, copy=False)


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
