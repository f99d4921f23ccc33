"""How one search is to be diversified."""

from functools import cached_property

from msgspec import Struct

from divplugin import _json
from divplugin._config.inputs import Input
from divplugin._config.options import Asked, Entry, Options
from divplugin._request.query import INDEX_OPTIONS, Query
from divplugin._request.steadiness import Steadiness


class Plan(Struct, frozen=True, dict=True):
    """`query` is the ordinary search. `asked` are the request's own options, as in `asked_text`, and `options` those in
    force.

    `whole_hits` says that every hit is to be read with all that is compared and shown, whatever that costs.
    The first search asks for `least_depth` hits or more. `query_text` is for `keep_apart`.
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
    query_text: str = ""
    entry: Entry | None = None
    explains: bool = False
    """Whether to find out what hides each hit that leaves the plain page."""

    @cached_property
    def k(self) -> int:
        return self.options.k or self.size

    @property
    def sketched(self) -> bool:
        """Whether a pre-filter picks the pairs to compare. For `auto` it does not: docs/performance.md says why."""
        return self.options.prefilter == "minhash"

    @cached_property
    def needed(self) -> int:
        """The length of the list up to the end of the last block that the page touches."""
        return -(-(self.start + self.size) // self.k) * self.k

    @cached_property
    def first_depth(self) -> int:
        """Half as many again as the blocks need, which proves most pages at the default threshold.

        A count is given a quarter more than it needs.
        """
        counted = (self.start + self.size + self.options.window) * 5 // 4 * self.counts
        return max(max(self.needed * 3 // 2, counted) + 5 + self.depth_of_copies, self.least_depth)

    @property
    def lean_depth(self) -> int:
        """A quarter more than the blocks need, which proves a page with few repeats."""
        return self.needed + max(2, self.needed // 4)

    @property
    def depth_of_copies(self) -> int:
        """How far past a block's last hit `prefer` looks."""
        return self.options.window if self.options.prefer else 0

    @property
    def counts(self) -> bool:
        """Whether the total is to be the length of the list."""
        return self.options.total == "distinct" and self.query.get("track_total_hits") not in (False, "false", -1, "-1")

    @cached_property
    def subject(self) -> bytes:
        """The same for all searches that compare the same fields of the same indices in the same ways."""
        query, compared = self.query, [(each.use, each.fields) for each in self.inputs]
        where = ascii([query.index, str(query.params.only(INDEX_OPTIONS))])
        return _json.encode([where, query.body.get("pit"), query.own_fields(), compared])

    @cached_property
    def inputs(self) -> list[Input]:
        return self.options.inputs

    def fields_of(self, *uses: str) -> list[str]:
        """The fields that are read for these uses, or with none named, for any."""
        return sorted({name for each in self.inputs if not uses or each.use in uses for name in each.fields})

    def names(self, field: str) -> bool:
        """Whether the request, and not the file, named this field, or said how near its values must be."""
        asked = self.asked
        return any(field in each.fields for each in asked.inputs) or (
            bool(asked.within) and field in self.options.fields
        )
