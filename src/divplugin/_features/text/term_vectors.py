"""The terms of hits, as the engine analyses them.

Term vectors read the live index. If a document has changed or gone since the search, the hit's own text is analysed
instead, so that what is compared is what is shown.
"""

from collections.abc import Sequence
from functools import partial

from divplugin._cluster.fields import termvectors
from divplugin._cluster.fields.mappings import Declared
from divplugin._cluster.fields.termvectors import Vector
from divplugin._cluster.search.hits import Hit
from divplugin._cluster.search.lookup import look_up
from divplugin._cluster.transport.client import Refused, error_reason, together
from divplugin._errors import BadGateway, CannotDiversify, DocumentChanged
from divplugin._features.context import Context
from divplugin._features.index_view import IndexView
from divplugin._features.missing import SOURCE_DISABLED, explain_no_terms
from divplugin._json import Object, values_at
from divplugin._request.additions import Additions
from divplugin._request.query import Query

_QUICK_TERMS = 8_000
_QUICK_BYTES = 1 << 17
_OPENSEARCH_PERMISSION = " and the cluster permission [indices:data/read/mtv], which is in [cluster_composite_ops_ro]"


class TermSource:
    def __init__(
        self, context: Context, query: Query, view: IndexView, additions: Additions, fields: Sequence[str]
    ) -> None:
        self._context = context
        self._query = query
        self._view = view
        self._additions = additions
        self._fields = fields
        self._unrecognisable: set[object] = set()

    async def terms(self, hits: Sequence[Hit]) -> tuple[dict[str, list[bytes]], set[object]]:
        """The terms in each field; and the keys of the hits whose terms did not come from the text that they showed."""
        for hit in hits:
            if ":" in hit.index:
                raise CannotDiversify(
                    f"hits of [{hit.index}] have no term vectors here, as with any index of another cluster: search "
                    "local indices, or use measure: equal or cosine"
                )
        vectors = await self._vectors(hits)
        await self._prove(hits, vectors)
        quick = sum(len(vector.terms(name)) for vector in vectors for name in self._fields) < _QUICK_TERMS
        return await self._context.budget.run(partial(self._spelled, vectors), quick=quick), self._unrecognisable

    def _spelled(self, vectors: list[Vector]) -> dict[str, list[bytes]]:
        return {name: [vector.spelled(name) for vector in vectors] for name in self._fields}

    def _mapped(self, hit: Hit) -> list[str]:
        return [name for name in self._fields if hit.index in self._view.types.fields[name]]

    async def _vectors(self, hits: Sequence[Hit]) -> list[Vector]:
        vectors = await self._stored(hits)
        requests = {
            at: request
            for at, (hit, vector) in enumerate(zip(hits, vectors, strict=True))
            if _is_stale(hit, vector) and (request := self._own_text(hit))
        }
        if self._context.client.opensearch:
            requests |= await self._copied_text(hits, vectors)
        for at, own in zip(requests, await self._ask(list(requests.values())), strict=True):
            if not own.error:
                stored = {} if _is_stale(hits[at], vectors[at]) else vectors[at].term_vectors
                kept = {name: terms for name, terms in stored.items() if not self._lacks_copies(hits[at], name)}
                if own.term_vectors.keys() - kept.keys() and not self._additions.whole_source:
                    self._unrecognisable.add(hits[at].key)
                vectors[at] = Vector(version=hits[at].version, found=True, term_vectors=own.term_vectors | kept)
        for hit, vector in zip(hits, vectors, strict=True):
            if _is_stale(hit, vector):
                raise DocumentChanged(hit.index, hit.id, "its terms")
        return vectors

    async def _copied_text(self, hits: Sequence[Hit], vectors: Sequence[Vector]) -> dict[int, Object]:
        """OpenSearch gives neither terms nor values of a `copy_to` target, except for an artificial document."""
        lacking = {
            at: hit
            for at, (hit, vector) in enumerate(zip(hits, vectors, strict=True))
            if not all(vector.terms(name) and not self._lacks_copies(hit, name) for name in self._mapped(hit))
        }
        whole: Sequence[Hit | None] = list(lacking.values())
        if lacking and (self._additions.edited or not self._additions.whole_source):
            try:
                whole = await look_up(self._context.client, self._query, list(lacking.values()), {"_source": True})
            except Refused as refusal:
                if SOURCE_DISABLED not in refusal.reply.body:
                    raise
                return {}
            for hit, again in zip(lacking.values(), whole, strict=True):
                if again is None and any(self._lacks_copies(hit, name) for name in self._fields):
                    raise DocumentChanged(hit.index, hit.id, "its terms")
        found = ((at, hit) for at, hit in zip(lacking, whole, strict=True) if hit and hit.source)
        return {at: self._artificial(hit, hit.source) for at, hit in found}

    def _lacks_copies(self, hit: Hit, name: str) -> bool:
        declared = self._view.mappings.fields[name].get(hit.index)
        copied = declared is not None and declared.is_copied_to and not _stores_vectors(declared)
        return copied and self._view.types.opensearch

    def _own_text(self, hit: Hit) -> Object | None:
        """A request for the terms of the text that the hit came with, if it came with all of it."""
        names = self._mapped(hit)
        mapped = [self._view.types.fields[name][hit.index] for name in names]
        if self._additions.edited or any(field.nested_in for field in mapped):
            return None
        if self._additions.whole_source and hit.source:
            return self._artificial(hit, hit.source)
        if not self._additions.carried.issuperset(names):
            return None
        values = [(field, values_at(hit.fields, name)) for field, name in zip(mapped, names, strict=True)]
        return self._artificial(hit, termvectors.document_of(hit.index, [pair for pair in values if pair[1]]))

    def _artificial(self, hit: Hit, document: object) -> Object:
        return termvectors.artificial(hit, self._view.name_of(hit.index), self._fields, document)

    async def _stored(self, hits: Sequence[Hit]) -> list[Vector]:
        vectors = await self._ask([self._request(hit, self._view.name_of(hit.index)) for hit in hits])
        denied = {hit.index: hit for hit, vector in zip(hits, vectors, strict=True) if vector.is_denied}
        if denied:
            await together(self._find_alias(hit) for hit in denied.values())
            vectors = await self._ask([self._request(hit, self._view.name_of(hit.index)) for hit in hits])
        for hit, vector in zip(hits, vectors, strict=True):
            if vector.error:
                raise BadGateway(f"no term vectors for [{hit.id}] of [{hit.index}]: {error_reason(vector.error)}")
        return vectors

    def _request(self, hit: Hit, name: str) -> Object:
        """The term vectors that a nested field stores cannot be had. Naming its analyzer has them made anew."""
        analyzers = {
            field: declared.mapping.get("analyzer", "default")
            for field in self._fields
            if (declared := self._view.mappings.fields[field].get(hit.index))
            and _stores_vectors(declared)
            and self._view.types.fields[field][hit.index].nested_in
        }
        return termvectors.stored(hit, name, self._fields) | ({"per_field_analyzer": analyzers} if analyzers else {})

    async def _find_alias(self, hit: Hit) -> None:
        """A user with rights on an alias only gets term vectors under that name, and only if it has one index."""
        for name in (await termvectors.aliases_of(self._context.client, self._query)).get(hit.index, ()):
            vector = (await self._ask([self._request(hit, name)]))[0]
            if not vector.error and vector.index == hit.index:
                self._view.reach[hit.index] = name
                return
        also = _OPENSEARCH_PERMISSION if self._view.types.opensearch else ""
        raise CannotDiversify(
            f"this user may not read term vectors of [{hit.index}], and an alias of several indices has none: grant "
            f"[read] on the indices or on one alias for each{also}, or use measure: equal or cosine"
        )

    async def _ask(self, documents: Sequence[Object]) -> list[Vector]:
        if not documents:
            return []
        try:
            reply = await termvectors.ask_vectors(self._context.client, documents)
        except Refused as refusal:
            if refusal.status != 403:
                raise
            return [Vector(error={"type": "security_exception", "reason": str(refusal)}) for _ in documents]
        vectors = await self._context.budget.run(
            partial(termvectors.read_vectors, reply), quick=len(reply.body) < _QUICK_BYTES
        )
        if len(vectors) != len(documents):
            raise BadGateway(f"term vectors came for {len(vectors)} of {len(documents)} documents")
        return vectors

    async def _prove(self, hits: Sequence[Hit], vectors: Sequence[Vector]) -> None:
        proven = self._view.proven
        for name in self._fields:
            proven.update((hit.index, name) for hit, vector in zip(hits, vectors, strict=True) if vector.terms(name))
            for index in {hit.index for hit in hits} & self._view.types.fields[name].keys():
                if (index, name) not in proven:
                    own = [hit for hit in hits if hit.index == index]
                    await explain_no_terms(self._context.client, self._query, self._view, name, own)


def _stores_vectors(declared: Declared) -> bool:
    return bool(declared.mapping.get("term_vector", "no") != "no")


def _is_stale(hit: Hit, vector: Vector) -> bool:
    return not vector.found or vector.version != hit.version
