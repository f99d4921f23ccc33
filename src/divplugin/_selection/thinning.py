"""Reading on without the values that have more hits in hand than the list can use.

The hits then come in *runs*. Each run goes on where the last one ended, and leaves out more values. Which values those
are only decides how much is read: `stand_ins` keeps the proof.
"""

from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple

from divplugin._selection.blocks import Blocks
from divplugin._selection.stand_ins import LeftOut, Wanted
from divplugin._similarity.sharing import Sharing
from divplugin._solver.bitsets import mask_of
from divplugin._solver.paper.div_search import More

# Going back for a value reads the later runs again. After so many times, no more runs are begun.
_MOST_RETURNS = 12

Group = tuple[int, tuple[Any, ...]]
"""The number of a rule, and one of its values."""
Rules = Mapping[int, Sharing]
"""By their numbers, the rules whose values can be left out, with the features of all hits in hand."""


class Run(NamedTuple):
    """From node `start` on, hits with these values are not read. The earlier nodes with one are `gone`."""

    start: int
    without: frozenset[Group]
    gone: int


class Thinning(NamedTuple):
    """The runs after the first, which leaves nothing out.

    A value that had to be read again is `owed` so many hits before it is left out once more.
    """

    runs: tuple[Run, ...] = ()
    owed: Mapping[Group, int] = {}
    returns: int = 0

    def left_out(self, rules: Rules) -> list[LeftOut]:
        starts = {group: run.start for run in reversed(self.runs) for group in run.without}
        return [
            LeftOut(group, start, rules[group[0]].holders(group[1]), rules[group[0]].most, rules[group[0]].per_block)
            for group, start in starts.items()
        ]

    def ended(self) -> "Thinning":
        """No further run will be begun."""
        return self._replace(returns=_MOST_RETURNS)

    def following(
        self, more: More, blocks: Blocks, rules: Rules, end: int, may_go: Callable[[Group], bool]
    ) -> "Thinning":
        """How to read on for a list of `end` entries. The last run is to be begun if it is new, or read further."""
        if isinstance(more, Wanted):
            return self._back_for(more.groups, rules)
        if self.returns >= _MOST_RETURNS:
            return self
        start, without, _ = self.runs[-1] if self.runs else Run(blocks.given.unwanted, frozenset(), 0)
        full = {group for group in self._full(blocks, rules, end) - without if may_go(group)}
        # A run costs a round trip, which pays only if it spares most of the hits.
        if not full or 2 * (_holders(full, rules) >> start).bit_count() < len(blocks.graph) - start:
            return self
        run = Run(len(blocks.graph), without | full, _holders(without | full, rules))
        return self._replace(runs=(*self.runs, run))

    def _full(self, blocks: Blocks, rules: Rules, end: int) -> set[Group]:
        tentative = blocks.tentative()
        used, barred = mask_of([*range(blocks.given.unwanted), *tentative]), blocks.similar_to(tentative)
        full = set()
        for number, rule in rules.items():
            # Short blocks follow each other until the page is full, so a value may be needed many times.
            share = min(end, 2 * -(-end // max(1, len(rule.crowded))) + rule.most)
            for value, holders in rule.crowded.items():
                has_enough = (
                    (holders & ~barred).bit_count() >= share
                    if rule.per_block
                    else (holders & used).bit_count() >= rule.most
                )
                if has_enough and holders.bit_count() >= self.owed.get((number, value), 0):
                    full.add((number, value))
        return full

    def _back_for(self, wanted: frozenset[Hashable], rules: Rules) -> "Thinning":
        at, run = next((at, run) for at, run in enumerate(self.runs) if run.without & wanted)
        owed = {group: 4 * _holders({group}, rules).bit_count() for group in self.runs[-1].without & wanted}
        runs, without = self.runs[:at], run.without - wanted
        if without != (runs[-1].without if runs else frozenset()):
            runs += (Run(run.start, without, _holders(without, rules) & (1 << run.start) - 1),)
        return Thinning(runs, {**self.owed, **owed}, self.returns + 1)


def _holders(groups: set[Group] | frozenset[Group], rules: Rules) -> int:
    holders = 0
    for number, value in groups:
        holders |= rules[number].holders(value)
    return holders
