"""How one search is to be diversified."""

from functools import cached_property

from msgspec import Struct

from divplugin import _json
from divplugin._config.options import Asked, Options
from divplugin._request.query import INDEX_OPTIONS, Query
from divplugin._request.steadiness import Steadiness


class Plan(Struct, frozen=True, dict=True):
    """`query` is the ordinary search. `asked` are the request's own options, as in `asked_text`, and `options` those in
    force.

    `whole_hits` says that every hit is to be read with all that is compared and shown, whatever that costs.
    The first search asks for `least_depth` hits or more.
    """

    query: Query
    options: Options
    asked: Asked
    start: int
    size: int
    steadiness: Steadiness
    by_score: bool = True
    whole_hits: bool = False
    asked_text: bytes = b""
    least_depth: int = 0

    @property
    def k(self) -> int:
        return self.options.k or self.size

    @property
    def sketched(self) -> bool:
        """Whether a pre-filter picks the pairs to compare. For `auto` it does not: docs/performance.md says why."""
        return self.options.prefilter == "minhash"

    @property
    def needed(self) -> int:
        """The length of the list up to the end of the last block that the page touches."""
        return -(-(self.start + self.size) // self.k) * self.k

    @property
    def first_depth(self) -> int:
        """Half as many again as the blocks need, which proves most pages at the default threshold.

        A count is given a quarter more than it needs.
        """
        counted = (self.start + self.size + self.options.window) * 5 // 4 * self.counts
        return max(max(self.needed * 3 // 2, counted) + 5, self.least_depth)

    @property
    def counts(self) -> bool:
        """Whether the total is to be the length of the list."""
        return self.options.total == "distinct" and self.query.get("track_total_hits") not in (False, "false", -1, "-1")

    @cached_property
    def subject(self) -> bytes:
        """The same for all searches that compare the same fields of the same indices in the same ways."""
        query = self.query
        compared = [(rule.measure, rule.fields) for rule in self.options.comparisons]
        where = ascii([query.index, str(query.params.only(INDEX_OPTIONS))])
        return _json.encode([where, query.body.get("pit"), query.own_fields(), compared])

    def fields_of(self, *measures: str) -> list[str]:
        """The fields that rules with these measures compare, or with none named, that any rule does."""
        rules = [rule for rule in self.options.comparisons if not measures or rule.measure in measures]
        return sorted({name for rule in rules for name in rule.fields})

    def names(self, field: str) -> bool:
        """Whether the request, and not the file, named this field."""
        return any(field in rule.fields for rule in self.asked.comparisons)
