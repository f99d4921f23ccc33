"""The idf of terms, from the view or from the cluster."""

from collections.abc import Sequence

from divplugin._cluster.fields.frequencies import Counts, Frequencies
from divplugin._cluster.fields.termvectors import Vector
from divplugin._cluster.search.hits import Hit
from divplugin._features.cache import IndexView
from divplugin._features.context import Context
from divplugin._request.query import Query
from divplugin._similarity.jaccard import idf

# Statistics come once for each document that has a term, so for more hits a request of their own is cheaper.
_FEW_HITS = 32


class Weights:
    def __init__(self, context: Context, query: Query, view: IndexView) -> None:
        self._context = context
        self._query = query
        self._view = view

    def come_with_terms(self, hits: Sequence[Hit], fields: Sequence[str]) -> bool:
        """Whether to ask for statistics with the term vectors, which serves only if there is a single shard."""
        caps = self._view.caps
        one_shard = [self._view.shards.get(index) for index in caps.indices] == [1]
        # Nested and routed documents may be counted by an aggregation, which must not be mixed with another count.
        plain = not any(field.nested_in for name in fields for field in caps.fields[name].values())
        return one_shard and plain and len(hits) <= _FEW_HITS and not any(hit.routing for hit in hits)

    async def of(self, name: str, vectors: Sequence[Vector]) -> dict[str, float]:
        """The view's weights in a field, with those of all terms of these vectors among them."""
        weights = self._view.weights.setdefault(name, {})
        found = [vector.term_vectors[name] for vector in vectors if name in vector.term_vectors]
        terms = {term: counts for field in found for term, counts in field.terms.items()}
        unknown = [term for term in terms if term not in weights]
        self._context.trace.looked_up("frequencies", len(terms), len(unknown))
        if not unknown:
            return weights
        if statistics := found[-1].field_statistics:
            counts = Counts(statistics.doc_count, {term: terms[term].doc_freq for term in unknown})
        else:
            counts = await self._count(name, unknown)
        new = idf(counts.documents, counts.frequencies)
        # Another search may have weighed some meanwhile, and its bags are in the cache.
        weights.update(new | {term: weights[term] for term in weights.keys() & new.keys()})
        self._context.services.cache.keep(self._view)
        return weights

    async def _count(self, name: str, terms: list[str]) -> Counts:
        view = self._view
        counter = view.counters.setdefault(name, Frequencies(name, view.caps.fields[name], view.shards))
        counts = await counter.count(self._context.client, terms, view.name_of, self._query)
        view.partial |= counts.partial
        return counts
