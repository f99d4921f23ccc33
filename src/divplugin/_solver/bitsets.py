"""Sets of nodes as Python integers: bit v stands for node v, and a lower bit for a better hit."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from divplugin._solver.deadline import Deadline, check

_FEW = 24  # up to this many members a Python loop beats the round trip through NumPy
_CELLS = 1 << 20  # matrix cells unpacked at a time


def members(mask: int) -> list[int]:
    """The nodes of a set, ascending.

    >>> members(0b10110)
    [1, 2, 4]
    """
    if mask.bit_count() > _FEW:
        raw = np.frombuffer(mask.to_bytes((mask.bit_length() + 7) // 8, "little"), np.uint8)
        return np.unpackbits(raw, bitorder="little").view(np.bool_).nonzero()[0].tolist()
    nodes = []
    while mask:
        node = mask.bit_length() - 1
        nodes.append(node)
        mask ^= 1 << node
    nodes.reverse()
    return nodes


def mask_of(nodes: Sequence[int]) -> int:
    if len(nodes) > 4 * _FEW:
        row = np.zeros((1, max(nodes) + 1), np.uint8)
        row[0, nodes] = 1
        return pack(row)[0]
    mask = 0
    for node in nodes:
        mask |= 1 << node
    return mask


def first(mask: int) -> int:
    """The best node of a set that is not empty."""
    return (mask ^ (mask - 1)).bit_length() - 1


def neighbourhood(neighbours: Sequence[int], nodes: int, deadline: Deadline) -> int:
    """Every node that is adjacent to one of `nodes`."""
    reached = 0
    for step, node in enumerate(members(nodes), 1):
        reached |= neighbours[node]
        if not step & 1023:
            deadline.expired()
    return reached


def components(neighbours: Sequence[int], alive: int, deadline: Deadline) -> Iterator[int]:
    """The connected components of the subgraph on `alive`."""
    steps = 0
    while alive:
        before = alive
        frontier = 1 << alive.bit_length() - 1
        alive ^= frontier
        while frontier and alive:
            node = frontier.bit_length() - 1
            reached = neighbours[node] & alive
            alive ^= reached
            frontier ^= reached | 1 << node
            steps += 1
            if not steps & 255:
                check(deadline)
        yield before ^ alive


def unpack(masks: Sequence[int], width: int) -> NDArray[np.uint8]:
    """Sets of nodes below `width` as the rows of a 0/1 matrix."""
    length = (width + 7) // 8
    raw = np.frombuffer(b"".join([mask.to_bytes(length, "little") for mask in masks]), np.uint8)
    return np.unpackbits(raw.reshape(len(masks), length), axis=1, count=width, bitorder="little")


def pack(matrix: NDArray[np.uint8]) -> list[int]:
    """The rows of a 0/1 matrix as sets."""
    packed = np.packbits(matrix, axis=1, bitorder="little")
    raw, length = packed.tobytes(), packed.shape[1]
    return [int.from_bytes(raw[start : start + length], "little") for start in range(0, len(raw), length)]


def of_cells(size: int, cells: NDArray[np.int64]) -> list[int]:
    """The rows of a square matrix that has a 1 in each of `cells`, counted row by row."""
    rows: list[int] = []
    step = max(1, 16 * _CELLS // max(size, 1))
    for start in range(0, size, step):
        matrix = np.zeros((min(step, size - start), size), np.uint8)
        inside = cells - start * size
        matrix.ravel()[inside[(inside >= 0) & (inside < matrix.size)]] = 1
        rows += pack(matrix)
    return rows


def induced(neighbours: Sequence[int], nodes: Sequence[int], deadline: Deadline) -> list[int]:
    """The subgraph on `nodes`, in which `nodes[i]` becomes node i."""
    if len(nodes) <= 12:
        keep = mask_of(nodes)
        bit = {node: 1 << place for place, node in enumerate(nodes)}
        return [sum([bit[other] for other in members(neighbours[node] & keep)]) for node in nodes]
    width = max(nodes) + 1
    keep, columns, step = (1 << width) - 1, np.array(nodes), max(1, _CELLS // width)
    rows: list[int] = []
    for start in range(0, len(nodes), step):
        check(deadline)
        matrix = unpack([neighbours[node] & keep for node in nodes[start : start + step]], width)
        rows += pack(matrix.take(columns, axis=1))
    return rows
