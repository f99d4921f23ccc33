"""The heaviest independent set of a large sparse graph: peel it, fold it, and search what is left as bitsets."""

from collections.abc import Sequence

from divplugin._solver.deadline import Deadline, OutOfTime, check
from divplugin._solver.graphs.csr import Csr
from divplugin._solver.mwis.fold import Folding
from divplugin._solver.mwis.peel import Peeling

_LARGEST_KERNEL = 8000  # the most nodes that become bitsets at once, which bounds the memory


def sparse_heaviest(
    csr: Csr, adjacent: Sequence[Sequence[int]], weights: Sequence[int], deadline: Deadline
) -> list[int]:
    """As `branch.heaviest`. While too much is left for bitsets, it decides one node both ways and starts again."""
    best: tuple[int, list[int]] = (-1, [])
    pending: list[tuple[tuple[int, ...], tuple[int, ...]]] = [((), ())]
    while pending:
        included, excluded = pending.pop()
        trial = list(weights)
        for node in (*included, *excluded, *(other for taken in included for other in adjacent[taken])):
            if node < len(trial):
                trial[node] = 0
        peeling = Peeling(adjacent, trial, deadline)
        kernel = peeling.kernel()
        try:
            choice = _kernel_choice(csr, kernel, peeling, deadline)
        except OutOfTime as late:
            if late.found:
                late.found = [*peeling.unfold([kernel[place] for place in late.found]), *included]
            raise
        if choice is None:
            pivot = max(kernel, key=lambda node: len(adjacent[node]))
            pending += [((*included, pivot), excluded), (included, (*excluded, pivot))]
            continue
        chosen = sorted([*peeling.unfold([kernel[place] for place in choice]), *included], reverse=True)
        best = max(best, (sum(map(weights.__getitem__, chosen)), [-node for node in chosen]))
    return [-node for node in reversed(best[1])]


def _kernel_choice(csr: Csr, kernel: list[int], peeling: Peeling, deadline: Deadline) -> list[int] | None:
    """The best set of places in a peeled graph's kernel, or None if folding leaves too large a component."""
    if not kernel:
        return []
    favoured = {place for place, node in enumerate(kernel) if peeling.leads[node] > 0}
    folding = Folding(csr.induced(kernel).lists(), [peeling.weights[node] for node in kernel], favoured, deadline)
    components = _components(folding.adjacent, deadline)
    if any(len(component) > _LARGEST_KERNEL for component in components):
        return None
    for component in components:
        folding.settle(component)
    return list(folding.chosen)


def _components(adjacent: dict[int, set[int]], deadline: Deadline) -> list[list[int]]:
    unvisited, found = set(adjacent), []
    while unvisited:
        found.append(component := [unvisited.pop()])
        for step, node in enumerate(component):
            if not step & 511:
                check(deadline)
            reached = adjacent[node] & unvisited
            unvisited -= reached
            component += reached
    return found
