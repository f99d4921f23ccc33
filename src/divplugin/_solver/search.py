"""div-search (Algorithm 3) without I/O: given the hits read so far, answer or ask for more."""

from collections.abc import Sequence
from dataclasses import dataclass

from divplugin._solver.astar import AStar
from divplugin._solver.bitsets import mask_of, members
from divplugin._solver.deadline import Deadline, OutOfTime
from divplugin._solver.divcut import DivCut
from divplugin._solver.dp import div_dp
from divplugin._solver.greedy import greedy, leaders
from divplugin._solver.order import gains, integers, key_mask, padded_total, total
from divplugin._solver.tables import Operators

ALGORITHMS = ("cut", "dp", "astar", "greedy")


@dataclass(frozen=True)
class Answer:
    indices: list[int]
    score: float
    upper_bound: float
    optimal: bool
    timed_out: bool


@dataclass(frozen=True)
class More:
    count: int


class DivSearch:
    def __init__(self, k: int, algorithm: str = "cut") -> None:
        self._k, self._algorithm = k, algorithm

    def step(
        self,
        scores: Sequence[float],
        neighbours: Sequence[int],
        candidates: int,
        unseen: float | None,
        deadline: Deadline,
        *,
        final: bool = False,
    ) -> Answer | More:
        k, floor = self._k, unseen or 0.0
        heads = leaders(neighbours, candidates, k, deadline)
        quick = greedy(neighbours, candidates, k, deadline)
        bound = padded_total([max(scores[v], floor) for v in heads], k, floor)
        score = total(scores[v] for v in quick)
        may_ask = unseen is not None and not final and not deadline.expired()
        if self._algorithm == "greedy":
            if len(quick) < k and may_ask:
                return More(k - len(quick))
            return Answer(quick, score, bound, False, len(quick) < k and unseen is not None and not final)
        if len(heads) < k and may_ask:
            return More(k - len(heads))
        if quick == heads and (unseen is None or (len(quick) == k and (not k or scores[quick[-1]] >= floor))):
            return Answer(quick, score, score, True, False)
        try:
            best = self._best(scores, neighbours, candidates, floor, deadline)
            bound = padded_total([scores[v] for v in best], k, floor)
            if unseen is None or len(best) == k:
                return Answer(best, bound, bound, True, False)
            if not final and not deadline.expired():
                return More(1)
            best = self._best(scores, neighbours, candidates, 0.0, deadline)
            return Answer(best, total(scores[v] for v in best), bound, False, not final)
        except OutOfTime:
            return Answer(quick, score, bound, False, True)

    def _best(
        self, scores: Sequence[float], neighbours: Sequence[int], alive: int, floor: float, deadline: Deadline
    ) -> list[int]:
        kept = [score for score in scores if score >= floor]
        *worths, price = integers([*kept, floor])
        alive &= mask_of(range(len(kept)))
        gain = gains(worths, price, len(kept))
        if self._algorithm == "astar":
            key = AStar(neighbours, gain, alive, deadline).search(self._k)[1]
        elif self._algorithm == "dp":
            key = max(div_dp(neighbours, gain, alive, self._k, deadline).values())
        else:
            key = max(DivCut(neighbours, gain, Operators(self._k, deadline)).table(alive).values())
        return members(key_mask(key, len(kept)))
