"""The whole list with caps for each page and with `prefer`, by brute force on their definitions."""

import itertools
from dataclasses import dataclass, field
from fractions import Fraction

from tests.support.oracle import Rules


@dataclass
class Listing:
    """`scores` has the ranking, by name. `prefer` has pairs of each document's value, and whether the highest wins.

    Where the ranking depends on `size`, `depths` are those of the series.
    """

    rules: Rules
    scores: dict
    k: int
    keep_top: int = 0
    greedy: bool = False
    prefer: list = field(default_factory=list)
    window: int = 100
    depths: list | None = None

    def __post_init__(self):
        self.ranking, self.blocks, self.shown = list(self.scores), [], {}
        kept = self.rules.kept(self.ranking[: self.keep_top])
        depths = list(self.depths or [len(self.ranking)])
        while True:
            block, kept = kept[: self.k], kept[self.k :]
            while len(block + (chosen := self._best(block, self.ranking[: depths[0]]))) < self.k and depths[1:]:
                depths.pop(0)
            if not block + chosen:
                break
            self._give_way(block, chosen, self.ranking[: depths[0]])
            self.blocks.append(block + chosen)
        self.places = list(self.shown)

    def hidden(self, through):
        """The hits down to the lowest of the first places that are not shown, and that no later block could show."""
        blocks = [block for block in self.blocks if self.places.index(block[0]) < through]
        so_far = {place: self.shown[place] for block in blocks for place in block}
        passed = self.ranking[: max(map(self.ranking.index, self.places[:through])) + 1]
        return sum(name not in so_far.values() and not self._fit([name], [], so_far) for name in passed)

    def _fit(self, names, beside, earlier):
        """Whether these break no rule in a block that has `beside` too. `earlier` is what each place shows."""
        rules = self.rules
        for at, name in enumerate(names):
            others = [*beside, *names[:at]]
            if rules.repeats(name, [*rules.seen, *earlier, *earlier.values(), *others]):
                return False
            for holders, most in rules.caps:
                used = sum(place in holders or shown in holders for place, shown in earlier.items())
                if name in holders and used + len(holders & {*rules.seen, *others}) >= most:
                    return False
            if any(name in holders and len(holders & set(others)) >= most for holders, most in rules.page_caps):
                return False
        return True

    def _best(self, kept, ranking):
        free, room = [name for name in ranking if self._fit([name], kept, self.shown)], self.k - len(kept)
        if self.greedy:
            chosen = []
            for name in free:
                chosen += [name] * (len(chosen) < room and self._fit([name], kept + chosen, self.shown))
            return chosen

        def worth(names):
            total = sum(Fraction(self.scores[name]) for name in names)
            return total, len(names), [-ranking.index(name) for name in names[::-1]]

        sets = (names for size in range(room + 1) for names in itertools.combinations(free, size))
        return list(
            next(names for names in sorted(sets, key=worth, reverse=True) if self._fit(names, kept, self.shown))
        )

    def _give_way(self, kept, chosen, ranking):
        block = {name: name for name in kept + chosen}
        for place in chosen if self.prefer else ():
            others = [shown for other, shown in block.items() if other != place]
            near = ranking[: ranking.index(chosen[-1]) + 1 + self.window]
            rivals = [
                place,
                *(n for n in near if self.rules.similarity(n, place) and self._fit([n], others, self.shown)),
            ]
            for values, highest in reversed(self.prefer):
                present = sorted((n for n in rivals if values[n] is not None), key=values.get, reverse=highest)
                rivals = present + [name for name in rivals if values[name] is None]
            block[place] = rivals[0]
        self.shown |= block
