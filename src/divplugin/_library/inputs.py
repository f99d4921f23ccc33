"""Checks what callers of the library pass in, and turns their edges into a graph."""

import math
import operator
from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from divplugin._library.containers import as_array, is_missing, listed, plain
from divplugin._library.edges import Edges
from divplugin._solver.bitsets import of_cells
from divplugin._solver.deadline import Deadline
from divplugin._solver.graphs.bitgraph import BitGraph
from divplugin._solver.graphs.csr import Csr
from divplugin._solver.graphs.interface import Graph
from divplugin._solver.graphs.listgraph import ListGraph, suits_bitsets
from divplugin._solver.paper.div_search import check_algorithm


def checked_algorithm(algorithm: Any) -> str:
    name = algorithm if isinstance(algorithm, str) else str(algorithm)
    check_algorithm(name)
    return name


def checked_count(name: str, count: Any, least: int = 0) -> int:
    try:
        whole = None if isinstance(count, bool) or is_missing(count) else operator.index(count)
    except TypeError:
        whole = None
    if whole is None or whole < least:
        raise ValueError(f"{name} must be a whole number from {least} up, not {count!r}")
    return whole


def checked_fraction(name: str, given: Any) -> float:
    if isinstance(given, bool) or not 0 <= (value := as_float(given)) <= 1:
        raise ValueError(f"{name} must be a number from 0 to 1, not {given!r}")
    return value


def checked_timeout(timeout: float | None) -> float | None:
    if timeout is not None and (isinstance(timeout, bool) or not isinstance(timeout, Real) or not timeout >= 0):
        raise ValueError(f"timeout must be None or a number of seconds from 0 up, not {timeout!r}")
    return None if timeout is None else as_float(timeout)


def as_float(number: Any) -> float:
    """The nearest float, or NaN for what is missing or not a number."""
    try:
        if type(number) in (float, int):
            return float(number)
        number = number if hasattr(number, "__float__") else plain(number)
        return math.nan if isinstance(number, str | bytes) or is_missing(number) else float(number)
    except OverflowError:
        return math.inf if number > 0 else -math.inf
    except (TypeError, ValueError):
        return math.nan


def checked_score(score: Any, owner: object) -> float:
    if not 0 <= (value := as_float(score)) < math.inf:
        raise ValueError(f"the score of {owner!r} must be a finite number from 0 up, not {score!r}")
    return value


def checked_scores(scores: Iterable[float], *, allow_negative: bool = False) -> NDArray[np.float64]:
    given: Any = scores
    if type(given) is not np.ndarray or given.dtype.kind not in "buif":
        given = listed("scores", scores, "a list with one number for each candidate")
    values = as_array(given)
    if values.ndim != 1:
        raise ValueError(f"scores must be a flat sequence of numbers, not of shape {values.shape}")
    values = (values if values.dtype.kind in "buif" else np.array(list(map(as_float, given)))).astype(np.float64)
    lowest = values.min(initial=0)
    if not math.isfinite(lowest) or values.max(initial=0) == math.inf or (lowest < 0 and not allow_negative):
        node = int((~np.isfinite(values) | ((values < 0) & (not allow_negative))).argmax())
        kind = "a finite number" if allow_negative else "a finite number from 0 up"
        raise ValueError(f"the score of {node!r} must be {kind}, not {given[node]!r}")
    return values


def build_graph(nodes: int, edges: Edges, deadline: Deadline) -> Graph:
    """The graph in the form that suits its density. Loops and repeated edges are dropped."""
    one, other = edges[:, 0], edges[:, 1]
    cells = np.concatenate([one * nodes + other, other * nodes + one])[np.tile(one != other, 2)]
    if suits_bitsets(nodes, len(edges)):
        return BitGraph(of_cells(nodes, cells), deadline)
    cells.sort()
    return ListGraph(Csr.of_sorted_pairs(nodes, *np.divmod(cells[np.diff(cells, prepend=-1) != 0], nodes)), deadline)
