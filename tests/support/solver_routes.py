import pytest

from divplugin._library import inputs
from divplugin._solver.graphs import listgraph
from divplugin._solver.mwis import branch, sparse
from divplugin._solver.pricing import priced_cut as cut

_LISTS = [
    (inputs, "suits_bitsets", lambda nodes, edges: False),
    (listgraph, "suits_bitsets", lambda nodes, edges: False),
    (listgraph, "_WORD", 3),
]
_RELAX = [(branch, "_SMALL", 2), (branch, "_DENSE", 1.0)]

_ROUTES = {
    "as shipped": [],
    "relaxation": _RELAX,
    "relaxation alone": [
        *_RELAX,
        (branch, "_FAIRLY_DENSE", 1.0),
        (branch, "struct", lambda _, __, alive, *___: (alive, 0, 0)),
    ],
    "too large to relax": [*_RELAX, (branch, "_LARGEST_RELAXATION", 8)],
    "gaps closed by branching": [(cut, "_MOST_CYCLES", -1)],
    "adjacency lists": _LISTS,
    "adjacency lists and relaxation": _LISTS + _RELAX,
    "kernel too large for bitsets": [*_LISTS, (sparse, "_LARGEST_KERNEL", 4)],
}


@pytest.fixture(params=_ROUTES)
def route(request, monkeypatch):
    """Sends graphs that are small enough to check exhaustively down the ways that only large ones take."""
    for change in _ROUTES[request.param]:
        monkeypatch.setattr(*change)
    return request.param
