"""How one search is to be diversified."""

from dataclasses import dataclass

from divplugin._config.options import Options
from divplugin._request.query import Query


@dataclass(frozen=True)
class Plan:
    """`query` is the ordinary search. `asked` are the request's own options, and `options` those in force."""

    query: Query
    options: Options
    asked: Options
    start: int
    size: int
    by_score: bool
    windowed: bool
    only_knn: bool

    @property
    def k(self) -> int:
        return self.options.k or self.size

    @property
    def needed(self) -> int:
        """The length of the list up to the end of the last block that the page touches."""
        return -(-(self.start + self.size) // self.k) * self.k

    @property
    def window(self) -> int:
        return max(self.options.window, self.size)

    @property
    def one_window(self) -> bool:
        """Whether the first window is all that is ever read."""
        return self.windowed and self.by_score and not self.only_knn

    @property
    def first_depth(self) -> int:
        """Half as many again as the blocks need, which proves most pages at the default threshold."""
        return self.window if self.one_window else self.needed * 3 // 2 + 5

    def fields_of(self, *measures: str) -> list[str]:
        """The fields that rules with these measures compare, or with none named, that any rule does."""
        rules = [rule for rule in self.options.rules if not measures or rule.measure in measures]
        return sorted({name for rule in rules for name in rule.fields})

    def names(self, field: str) -> bool:
        """Whether the request, and not the file, named this field."""
        return any(field in rule.fields for rule in self.asked.rules)
